// Eliminates one front of a single trial, with vectors that run along its rows.
//
// Each entry goes through the same operations as in forward.h, so the bits are the same. But one
// trial's front fits a cache that a vector of them would overflow, and no lane is ever idle.
//
// The rows are gathered a strip at a time, given their updates, and then either join the panel or
// go to the output. Vectors overhang the diagonal and the last column. What they compute there is
// meaningless, and reaches only other such places.
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "pfaffian/forward.h"
#include "pfaffian/gather.h"

namespace exactqec::EXACTQEC_ISA {

template <class Single>
class RowFront {
  using Scalar = typename Single::Scalar;
  using Lanes = typename Single::Lanes;

 public:
  // In a smaller front, gathering the rows costs more than vectors save.
  static bool suits(const Front& front) { return front.fuses * front.size >= 48; }

  RowFront(const Front& front, Workspace<Single>& work, std::vector<Lanes>& scratch)
      : front_(front),
        work_(work),
        size_(front.size),
        depth_(2 * front.fuses),
        blocks_((size_ + 16) / kWidth + 1) {
    const size_t needed = static_cast<size_t>(blocks_) * (depth_ + kStrip);
    if (scratch.size() < needed) scratch.resize(needed, Lanes::of(0));
    strip_ = scratch.data();
    panel_ = strip_ + kStrip * blocks_;
  }

  void eliminate() {
    for (int end = 0; end < size_;) {
      top_ = end;
      end = std::min(size_, top_ + (top_ < depth_ ? kTall : kStrip));
      gather(end);
      if (top_ > 0) update(end);
      for (int x = top_; x < std::min(end, depth_); x += 2) pivot(x, end);
      for (int x = std::max(top_, depth_); x < end; ++x) {
        Single* output = work_.slots + front_.output_slot +
                         (row_start(x - depth_, size_ - depth_) + x + 1 - depth_);
        std::memcpy(output, scalars(row(x)) + x + 1, (size_ - x - 1) * sizeof(Scalar));
      }
    }
  }

 private:
  static constexpr int kWidth = Lanes::kWidth;
  // A tile has kTall rows of kLong vectors, and fills the registers.
  static constexpr int kTall = kVectorRegisters / 4, kLong = kHasFusedMultiplyAdd ? 3 : 2;
  static constexpr int kStrip = 48;

  static Scalar* scalars(Lanes* vectors) { return reinterpret_cast<Scalar*>(vectors); }
  Lanes* row(int x) const { return strip_ + (x - top_) * blocks_; }
  // The panel is [block of columns][fuse][u / pivot, v][column in the block].
  Lanes* panel(int block) const { return panel_ + static_cast<ptrdiff_t>(block) * depth_; }
  const Scalar* panel_column(int y) const { return scalars(panel(y / kWidth)) + y % kWidth; }
  int end_block() const { return (size_ + kWidth - 1) / kWidth; }

  void gather(int end) {
    const int* sources = work_.plan.sources.data() + front_.first_source;
    for (int x = top_; x < end; ++x) {
      gather_row(&work_.slots->value, sources + (row_start(x, size_) + x + 1), size_ - x - 1,
                 work_.plan.first_edge_slot(), scalars(row(x)) + x + 1);
    }
  }

  // Applies the pivots above the strip. A run of columns serves all its rows while it is in cache.
  void update(int end) {
    const int depth = std::min(top_, depth_);
    for (int right = end_block(); right > top_ / kWidth; right -= kLong) {
      for (int x = top_; x < end; x += kTall) {
        if (right - kLong >= x / kWidth) {
          tile<kLong>(x, right - kLong, depth);
        } else {
          for (int block = x / kWidth; block < right; ++block) tile<1>(x, block, depth);
        }
      }
    }
  }

  template <int Blocks>
  EXACTQEC_INLINE void tile(int x, int block, int depth) {
    Lanes sums[kTall][Blocks];
    Lanes* entries = row(x) + block;
    const ptrdiff_t length = blocks_, stride = depth_;
    EXACTQEC_UNROLL for (int r = 0; r < kTall; ++r) {
      EXACTQEC_UNROLL for (int b = 0; b < Blocks; ++b) sums[r][b] = entries[r * length + b];
    }
    const Scalar* left = panel_column(x);
    const auto factor = [&](int r, int side) EXACTQEC_INLINE_LAMBDA {
      return Lanes::of(left[(r / kWidth * stride + side) * kWidth + r % kWidth]);
    };
    const Lanes* right = panel(block);
    for (const Lanes* end = right + depth; right != end; left += 2 * kWidth, right += 2) {
      EXACTQEC_UNROLL for (int r = 0; r < kTall; ++r) {
        EXACTQEC_UNROLL for (int b = 0; b < Blocks; ++b) {
          sums[r][b] = Lanes::add_product(sums[r][b], factor(r, 1), right[b * stride]);
        }
      }
      EXACTQEC_UNROLL for (int r = 0; r < kTall; ++r) {
        EXACTQEC_UNROLL for (int b = 0; b < Blocks; ++b) {
          sums[r][b] = Lanes::subtract_product(sums[r][b], right[b * stride + 1], factor(r, 0));
        }
      }
    }
    EXACTQEC_UNROLL for (int r = 0; r < kTall; ++r) {
      EXACTQEC_UNROLL for (int b = 0; b < Blocks; ++b) entries[r * length + b] = sums[r][b];
    }
  }

  // Moves rows x and x + 1 to the panel, and applies them to the rest of the strip.
  void pivot(int x, int end) {
    const float* jitter = work_.jitter(front_, x / 2);
    const Single entry = {scalars(row(x))[x + 1]};
    const Single inverse = work_.inverse_pivot(front_, x / 2, entry.jittered(jitter[0]));
    const Lanes scale = Lanes::of(inverse.value), *first = row(x), *second = row(x + 1);
    const int first_block = (x + 2) / kWidth, last_block = end_block();
    const ptrdiff_t stride = depth_;
    Lanes* const pair = panel_ + x;
    for (int block = first_block; block < last_block; ++block) {
      const float* factors = jitter + block * kWidth;
      pair[block * stride] = first[block].jittered_by_lane(factors).scaled(scale);
      pair[block * stride + 1] = second[block].jittered_by_lane(factors + kJitterOfSecondRow);
    }
    for (int later = x + 2; later < end; ++later) {
      const Scalar* own = panel_column(later) + x * kWidth;
      const Lanes u = Lanes::of(own[0]), v = Lanes::of(own[kWidth]);
      Lanes* entries = row(later);
      for (int block = first_block; block < last_block; ++block) {
        const Lanes sum = Lanes::add_product(entries[block], v, pair[block * stride]);
        entries[block] = Lanes::subtract_product(sum, pair[block * stride + 1], u);
      }
    }
    if (work_.keeps_panels) keep_for_backward_pass(x, inverse);
  }

  void keep_for_backward_pass(int x, Single inverse) const {
    Single* column = work_.panel(front_) + x;
    const ptrdiff_t stride = depth_;
    column[x * stride] = inverse;
    for (int y = x + 2; y < size_; ++y) {
      for (int r = 0; r < 2; ++r) column[y * stride + r] = {panel_column(y)[(x + r) * kWidth]};
    }
  }

  const Front& front_;
  Workspace<Single>& work_;
  const int size_, depth_;
  const int blocks_;  // The vectors in a row, with room for a tile or a gather to overhang.
  Lanes* strip_;      // [kStrip, blocks_]
  Lanes* panel_;      // [blocks_, depth_]
  int top_ = 0;       // The strip's first row.
};

}  // namespace exactqec::EXACTQEC_ISA
