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

  EXACTQEC_INLINE void eliminate() {
    for (int x = 0; x < stride_; x += 2) find_pivot_rows(x);
    // Rows go in tall blocks while they are long, and else in pairs, as does a block's diagonal.
    for (int x = stride_, end = x; x + 2 <= size_; x += 2) {
      if (x == end) {
        end = kTall > 2 && x + kTall + kLong <= size_ ? x + kTall : size_;
        if (kTall > 2 && end < size_) strip<kTall>(x, end, size_, stride_, Output(*this, x));
      }
      tile<1, 1>(x, x + 1, stride_, Output(*this, x));
      strip<2>(x, x + 2, end, stride_, Output(*this, x));
    }
  }

 private:
  // Tiles that fit the vector registers.
  static constexpr int kTall = Number::kTileRows, kLong = Number::kTileColumns;

  // Writes the rows from `x` on to the front's output.
  struct Output {
    Number* first_row;
    ptrdiff_t length;  // Of that row.

    Output(const LargeFront& self, int x)
        : first_row(self.slots_ + self.front_.output_slot - self.stride_ +
                    row_start(x - self.stride_, self.size_ - self.stride_)),
          length(self.size_ - x - 1) {}
    EXACTQEC_INLINE void operator()(int r, int y, const Number& entry) const {
      first_row[r * length - r * (r + 1) / 2 + y] = entry;
    }
  };

  // Calls take(row, column, value) on a tile, updated by the first `depth` / 2 fuses.
  template <int Rows, int Columns, class Take>
  EXACTQEC_INLINE void tile(int x, int y, int depth, Take take) const {
    Number sums[Rows * Columns];
    const int* sources = sources_ + row_start(x, size_) + y;
    const ptrdiff_t stride = stride_, length = size_ - x - 1;
    EXACTQEC_UNROLL for (int i = 0; i < Rows * Columns; ++i) {
      const int r = i / Columns;
      sums[i] = slots_[sources[r * length - r * (r + 1) / 2 + i % Columns]];
    }
    const Number *left = panel_ + x * stride, *right = panel_ + y * stride;
    for (const Number* end = left + depth; left != end; left += 2, right += 2) {
      EXACTQEC_UNROLL for (int i = 0; i < Rows * Columns; ++i) {
        sums[i] = Number::add_product(sums[i], left[i / Columns * stride + 1],
                                      right[i % Columns * stride]);
      }
      EXACTQEC_UNROLL for (int i = 0; i < Rows * Columns; ++i) {
        sums[i] = Number::subtract_product(sums[i], left[i / Columns * stride],
                                           right[i % Columns * stride + 1]);
      }
    }
    EXACTQEC_UNROLL for (int i = 0; i < Rows * Columns; ++i)
        take(i / Columns, y + i % Columns, sums[i]);
  }

  template <int Rows, class Take>
  EXACTQEC_INLINE void strip(int x, int y, int end, int depth, Take take) const {
    for (; y + kLong <= end; y += kLong) tile<Rows, kLong>(x, y, depth, take);
    if (kLong > 2 && y + 2 <= end) tile<Rows, 2>(x, std::exchange(y, y + 2), depth, take);
    if (kLong > 1 && y < end) tile<Rows, 1>(x, y, depth, take);
  }

  EXACTQEC_INLINE void find_pivot_rows(int x) {
    const float* jitter = work_.jitter(front_, x / 2);
    Number inverse;
    tile<1, 1>(x, x + 1, x, [&](int, int, const Number& entry) EXACTQEC_INLINE_LAMBDA {
      inverse = work_.inverse_pivot(front_, x / 2, entry.jittered(jitter[0]));
    });
    Number* column = panel_ + x;
    const ptrdiff_t stride = stride_;
    column[x * stride] = inverse;
    strip<2>(x, x + 2, size_, x, [&](int r, int y, const Number& entry) EXACTQEC_INLINE_LAMBDA {
      const Number value = entry.jittered(jitter[y + r * kJitterOfSecondRow]);
      column[y * stride + r] = r == 0 ? value.scaled(inverse) : value;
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
