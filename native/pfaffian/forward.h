// Eliminates the first rows of one front, two at a time, in the planned order.
//
// With pivot rows u and v, entry (x, y) gains (v[x] u[y] - u[x] v[y]) / pivot. The panel holds
// u / pivot and v for each later row x, at [x][fuse][0 and 1], and 1 / pivot at [2 fuse][fuse][0].
// An entry is read from its source, given all its updates in registers, and written once.
#pragma once

#include <array>
#include <utility>

#include "common/simd.h"
#include "pfaffian/plan.h"

namespace exactqec::EXACTQEC_ISA {

// Entry (x, y) of a triangle of `size` rows, with x < y, is at row_start(x, size) + y.
constexpr ptrdiff_t row_start(ptrdiff_t x, ptrdiff_t size) {
  return x * (2 * size - x - 3) / 2 - 1;
}

// What a run of fronts works on.
template <class Number>
struct Workspace {
  const FrontPlan& plan;
  Number* slots;
  Number* panels;
  bool keeps_panels;  // If not, each front may overwrite the start of `panels`.
  typename Number::Product product = {};

  Number* panel(const Front& front) const {
    return panels + (keeps_panels ? front.first_panel : 0);
  }
  const float* jitter(const Front& front, unsigned fuse) const {
    return &plan.jitter[37 * (front.first_fuse + fuse) % kJitterPeriod];
  }

  EXACTQEC_INLINE Number inverse_pivot(const Front& front, int fuse, Number entry) {
    const Number pivot = slots[plan.pivot_constants[front.first_fuse + fuse]] + entry;
    product.multiply(pivot);
    return pivot.reciprocal();
  }
};

template <class Number>
class LargeFront {
 public:
  LargeFront(const Front& front, Workspace<Number>& work)
      : front_(front),
        work_(work),
        size_(front.size),
        stride_(2 * front.fuses),
        sources_(work.plan.sources.data() + front.first_source),
        slots_(work.slots),
        panel_(work.panel(front)) {}

  // Rows go four at a time, after the odd ones.
  EXACTQEC_INLINE void eliminate() {
    int x = 0;
    if (stride_ % 4) find_pivot_rows<2>(std::exchange(x, 2));
    for (; x < stride_; x += 4) find_pivot_rows<4>(x);
    if ((size_ - x) % 2) find_output_rows<1>(x++);
    if ((size_ - x) % 4) find_output_rows<2>(std::exchange(x, x + 2));
    for (; x < size_; x += 4) find_output_rows<4>(x);
  }

 private:
  static constexpr int kLong = Number::kTileColumns;

  // An entry after one more fuse, given that fuse's place in the panel at its row and its column.
  EXACTQEC_INLINE static Number updated(const Number& entry, const Number* left,
                                        const Number* right) {
    return Number::subtract_product(Number::add_product(entry, left[1], right[0]), left[0],
                                    right[1]);
  }

  // Some rows of the front, with the updates of its first `depth` / 2 fuses.
  template <int Rows>
  struct Strip {
    const Number *slots, *panel;
    ptrdiff_t top, size, stride, depth;
    const int* sources[Rows];

    EXACTQEC_INLINE Strip(const LargeFront& front, int x, int rows_above)
        : slots(front.slots_),
          panel(front.panel_),
          top(x),
          size(front.size_),
          stride(front.stride_),
          depth(rows_above) {
      sources[0] = front.sources_ + row_start(x, size);
      EXACTQEC_UNROLL for (int r = 1; r < Rows; ++r) sources[r] =
          sources[r - 1] + (size - x - r - 1);
    }

    // The entries among these rows themselves.
    EXACTQEC_INLINE void triangle(Number (&sums)[Rows][Rows]) const {
      const auto for_each_entry = [&](auto visit) EXACTQEC_INLINE_LAMBDA {
        EXACTQEC_UNROLL for (int r = 0; r < Rows; ++r) {
          EXACTQEC_UNROLL for (int c = r + 1; c < Rows; ++c) visit(r, c);
        }
      };
      for_each_entry([&](int r, int c)
                         EXACTQEC_INLINE_LAMBDA { sums[r][c] = slots[sources[r][top + c]]; });
      for (const Number *own = panel + top * stride, *end = own + depth; own != end; own += 2) {
        for_each_entry([&](int r, int c) EXACTQEC_INLINE_LAMBDA {
          sums[r][c] = updated(sums[r][c], own + r * stride, own + c * stride);
        });
      }
    }

    // Calls take(column, its entries) for each later column.
    EXACTQEC_INLINE void for_each_column(auto take) const {
      ptrdiff_t y = top + Rows;
      for (; y + kLong <= size; y += kLong) tile<kLong>(y, take);
      if (kLong > 2 && y + 2 <= size) tile<2>(std::exchange(y, y + 2), take);
      if (kLong > 1 && y < size) tile<1>(y, take);
    }

    template <int Columns>
    EXACTQEC_INLINE void tile(ptrdiff_t y, auto take) const {
      Number sums[Columns][Rows];
      const auto for_each_entry = [&](auto visit) EXACTQEC_INLINE_LAMBDA {
        EXACTQEC_UNROLL for (int i = 0; i < Rows * Columns; ++i) visit(i / Columns, i % Columns);
      };
      for_each_entry([&](int r, int c)
                         EXACTQEC_INLINE_LAMBDA { sums[c][r] = slots[sources[r][y + c]]; });
      const Number *left = panel + top * stride, *right = panel + y * stride;
      for (const Number* end = left + depth; left != end; left += 2, right += 2) {
        for_each_entry([&](int r, int c) EXACTQEC_INLINE_LAMBDA {
          sums[c][r] = Number::add_product(sums[c][r], left[r * stride + 1], right[c * stride]);
        });
        for_each_entry([&](int r, int c) EXACTQEC_INLINE_LAMBDA {
          sums[c][r] =
              Number::subtract_product(sums[c][r], left[r * stride], right[c * stride + 1]);
        });
      }
      EXACTQEC_UNROLL for (int c = 0; c < Columns; ++c) take(y + c, sums[c]);
    }
  };

  template <int Rows>
  EXACTQEC_INLINE void find_output_rows(int x) {
    const Strip<Rows> strip(*this, x, stride_);
    Number* rows[Rows] = {slots_ + front_.output_slot - stride_ +
                          row_start(x - stride_, size_ - stride_)};
    EXACTQEC_UNROLL for (int r = 1; r < Rows; ++r) rows[r] = rows[r - 1] + (size_ - x - r - 1);
    Number own[Rows][Rows];
    strip.triangle(own);
    EXACTQEC_UNROLL for (int r = 0; r < Rows; ++r) {
      EXACTQEC_UNROLL for (int c = r + 1; c < Rows; ++c) rows[r][x + c] = own[r][c];
    }
    strip.for_each_column([&](ptrdiff_t y, const Number* entries) EXACTQEC_INLINE_LAMBDA {
      EXACTQEC_UNROLL for (int r = 0; r < Rows; ++r) rows[r][y] = entries[r];
    });
  }

  // One fuse, or two. The second takes the first's update in registers.
  template <int Rows>
  EXACTQEC_INLINE void find_pivot_rows(int x) {
    const Strip<Rows> strip(*this, x, x);
    const ptrdiff_t stride = stride_;
    Number* const column = panel_ + x;
    const float* const jitter[2] = {work_.jitter(front_, x / 2), work_.jitter(front_, x / 2 + 1)};
    Number own[Rows][Rows], inverse[2];
    const auto invert = [&](int fuse, const Number& entry) EXACTQEC_INLINE_LAMBDA {
      inverse[fuse] = work_.inverse_pivot(front_, x / 2 + fuse, entry.jittered(jitter[fuse][0]));
      column[(x + 2 * fuse) * stride + 2 * fuse] = inverse[fuse];
    };
    const auto keep = [&](int fuse, ptrdiff_t y, const Number& u,
                          const Number& v) EXACTQEC_INLINE_LAMBDA {
      const std::array pair = {u.jittered(jitter[fuse][y]).scaled(inverse[fuse]),
                               v.jittered(jitter[fuse][y + kJitterOfSecondRow])};
      column[y * stride + 2 * fuse] = pair[0];
      column[y * stride + 2 * fuse + 1] = pair[1];
      return pair;
    };
    strip.triangle(own);
    invert(0, own[0][1]);
    if constexpr (Rows == 4) {
      const auto third = keep(0, x + 2, own[0][2], own[1][2]),
                 fourth = keep(0, x + 3, own[0][3], own[1][3]);
      invert(1, updated(own[2][3], third.data(), fourth.data()));
    }
    strip.for_each_column([&](ptrdiff_t y, const Number* entries) EXACTQEC_INLINE_LAMBDA {
      [[maybe_unused]] const auto first = keep(0, y, entries[0], entries[1]);
      if constexpr (Rows == 4) {
        const Number* third = column + (x + 2) * stride;
        keep(1, y, updated(entries[2], third, first.data()),
             updated(entries[3], third + stride, first.data()));
      }
    });
  }

  const Front& front_;
  Workspace<Number>& work_;
  const int size_, stride_;
  const int* const sources_;
  Number* const slots_;
  Number* const panel_;
};

// Most fronts are so small that loops would cost more than their arithmetic.
template <class Number, int Fuses, int Kept>
void eliminate_small_front(const Front& front, Workspace<Number>& work) {
  constexpr int kStride = 2 * Fuses, kSize = kStride + Kept;
  const int* sources = work.plan.sources.data() + front.first_source;
  Number* const slots = work.slots;
  Number own[kSize][kStride];
  const auto entry = [&](int x, int y, int depth) EXACTQEC_INLINE_LAMBDA {
    Number sum = slots[sources[row_start(x, kSize) + y]];
    EXACTQEC_UNROLL for (int column = 0; column < depth; column += 2) {
      const Number *left = &own[x][column], *right = &own[y][column];
      sum =
          Number::subtract_product(Number::add_product(sum, left[1], right[0]), left[0], right[1]);
    }
    return sum;
  };
  EXACTQEC_UNROLL for (int x = 0; x < kStride; x += 2) {
    const float* jitter = work.jitter(front, x / 2);
    own[x][x] = work.inverse_pivot(front, x / 2, entry(x, x + 1, x).jittered(jitter[0]));
    EXACTQEC_UNROLL for (int y = x + 2; y < kSize; ++y) {
      own[y][x] = entry(x, y, x).jittered(jitter[y]).scaled(own[x][x]);
      own[y][x + 1] = entry(x + 1, y, x).jittered(jitter[y + kJitterOfSecondRow]);
    }
  }
  Number* output = slots + front.output_slot;
  EXACTQEC_UNROLL for (int x = kStride; x < kSize; ++x) {
    EXACTQEC_UNROLL for (int y = x + 1; y < kSize; ++y)* output++ = entry(x, y, kStride);
  }
  if (!work.keeps_panels) return;
  Number* panel = work.panel(front);
  EXACTQEC_UNROLL for (int x = 0; x < kStride; x += 2) {
    panel[x * kStride + x] = own[x][x];
    EXACTQEC_UNROLL for (int y = x + 2; y < kSize; ++y) {
      panel[y * kStride + x] = own[y][x];
      panel[y * kStride + x + 1] = own[y][x + 1];
    }
  }
}

template <class Number>
void eliminate_large_front(const Front& front, Workspace<Number>& work) {
  LargeFront<Number>(front, work).eliminate();
}

template <class Number>
void eliminate_front(const Front& front, Workspace<Number>& work) {
  if constexpr (Number::kUnrollsSmallFronts) {
    constexpr int kMostFuses = 2, kKeptLimit = 9;
    static constexpr auto kSmall = []<int... I>(std::integer_sequence<int, I...>) {
      return std::array{&eliminate_small_front<Number, 1 + I / kKeptLimit, I % kKeptLimit>...};
    }(std::make_integer_sequence<int, kMostFuses * kKeptLimit>());
    const int kept = front.size - 2 * front.fuses;
    if (front.fuses >= 1 && front.fuses <= kMostFuses && kept < kKeptLimit) {
      return kSmall[(front.fuses - 1) * kKeptLimit + kept](front, work);
    }
  }
  eliminate_large_front(front, work);
}

}  // namespace exactqec::EXACTQEC_ISA
