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
  bool keeps_panels;   // If not, each front may overwrite the start of `panels`.
  double least_pivot;  // Without twists, a pivot is a sum over a part of itself: at least 1.
  typename Number::Product product = {};

  Number* panel(const Front& front) const {
    return panels + (keeps_panels ? front.first_panel : 0);
  }
  const double* noise(size_t position) const { return &plan.noise[position % kNoisePeriod]; }

  EXACTQEC_INLINE Number inverse_pivot(const Front& front, int fuse, Number entry) {
    const Number pivot = slots[plan.pivot_constants[front.first_fuse + fuse]] + entry;
    product.multiply(pivot, least_pivot);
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
    int x = stride_;
    for (; kTall > 2 && x + kTall + kLong <= size_; x += kTall) {
      for (int pair = x; pair < x + kTall; pair += 2) write_pair(pair, x + kTall);
      write<kTall>(x, x + kTall, size_);
    }
    for (; x + 2 <= size_; x += 2) write_pair(x, size_);
  }

 private:
  // Tiles that fit the vector registers: 32 with AVX-512 or on aarch64, and 16 otherwise.
#if defined(__AVX512F__) || defined(__aarch64__)
  static constexpr int kTall = Number::kIsFast ? 4 : 2;
#else
  static constexpr int kTall = 2;
#endif
  static constexpr int kLong = Number::kIsFast ? 4 : 1;

  // Calls take(row, column, value) on a tile, updated by the first `depth` / 2 fuses.
  template <int Rows, int Columns, class Take>
  EXACTQEC_INLINE void tile(int x, int y, int depth, Take take) const {
    Number sums[Rows][Columns];
    unrolled<Rows, Columns>([&](int r, int c) EXACTQEC_INLINE_LAMBDA {
      sums[r][c] = slots_[sources_[row_start(x + r, size_) + y + c]];
    });
    const ptrdiff_t stride = stride_;
    const Number *left = panel_ + x * stride, *right = panel_ + y * stride;
    for (const Number* end = left + depth; left != end; left += 2, right += 2) {
      unrolled<Rows, Columns>([&](int r, int c) EXACTQEC_INLINE_LAMBDA {
        sums[r][c] = Number::add_product(sums[r][c], left[r * stride + 1], right[c * stride]);
      });
      unrolled<Rows, Columns>([&](int r, int c) EXACTQEC_INLINE_LAMBDA {
        sums[r][c] = Number::subtract_product(sums[r][c], left[r * stride], right[c * stride + 1]);
      });
    }
    unrolled<Rows, Columns>([&](int r, int c)
                                EXACTQEC_INLINE_LAMBDA { take(r, y + c, sums[r][c]); });
  }

  template <int Rows, class Take>
  EXACTQEC_INLINE void strip(int x, int y, int end, int depth, Take take) const {
    for (; y + kLong <= end; y += kLong) tile<Rows, kLong>(x, y, depth, take);
    if constexpr (kLong > 1) {
      if (y + 2 <= end) tile<Rows, 2>(x, std::exchange(y, y + 2), depth, take);
      if (y < end) tile<Rows, 1>(x, y, depth, take);
    }
  }

  EXACTQEC_INLINE void find_pivot_rows(int x) {
    const double* noise = work_.noise(front_.first_source + row_start(x, size_) + x + 1);
    Number inverse;
    tile<1, 1>(x, x + 1, x, [&](int, int, const Number& entry) EXACTQEC_INLINE_LAMBDA {
      inverse = work_.inverse_pivot(front_, x / 2, entry.shaken(noise[0]));
    });
    Number* column = panel_ + x;
    const ptrdiff_t stride = stride_;
    column[x * stride] = inverse;
    strip<2>(x, x + 2, size_, x, [&](int r, int y, const Number& entry) EXACTQEC_INLINE_LAMBDA {
      const Number value = entry.shaken(noise[2 * y + r]);
      column[y * stride + r] = r == 0 ? value.scaled(inverse) : value;
    });
  }

  template <int Rows>
  EXACTQEC_INLINE void write(int x, int y, int end) const {
    Number* rows[Rows];
    for (int r = 0; r < Rows; ++r) {
      rows[r] = slots_ + front_.output_slot + row_start(x + r - stride_, size_ - stride_);
    }
    strip<Rows>(x, y, end, stride_,
                [&](int r, int column, const Number& entry)
                    EXACTQEC_INLINE_LAMBDA { rows[r][column - stride_] = entry; });
  }

  EXACTQEC_INLINE void write_pair(int x, int end) const {
    write<1>(x, x + 1, x + 2);
    write<2>(x, x + 2, end);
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
  constexpr int kSize = 2 * Fuses + Kept;
  const int* sources = work.plan.sources.data() + front.first_source;
  const double* noise = work.noise(front.first_source);
  Number* const slots = work.slots;
  Number panel[kSize][2 * Fuses];
  const auto entry = [&](int x, int y, int depth) EXACTQEC_INLINE_LAMBDA {
    Number sum = slots[sources[row_start(x, kSize) + y]];
    unrolled<Fuses, 1>([&](int fuse, int) EXACTQEC_INLINE_LAMBDA {
      if (fuse >= depth) return;
      sum = Number::add_product(sum, panel[x][2 * fuse + 1], panel[y][2 * fuse]);
      sum = Number::subtract_product(sum, panel[x][2 * fuse], panel[y][2 * fuse + 1]);
    });
    return sum;
  };
  unrolled<Fuses, kSize>([&](int fuse, int y) EXACTQEC_INLINE_LAMBDA {
    const int x = 2 * fuse;
    const double* amounts = noise + 2 * (fuse * kSize + y);
    if (y == x) {
      panel[x][x] = work.inverse_pivot(front, fuse, entry(x, x + 1, fuse).shaken(amounts[0]));
    } else if (y > x + 1) {
      panel[y][x] = entry(x, y, fuse).shaken(amounts[0]).scaled(panel[x][x]);
      panel[y][x + 1] = entry(x + 1, y, fuse).shaken(amounts[1]);
    }
  });
  Number* output = slots + front.output_slot;
  unrolled<Kept, Kept>([&](int x, int y) EXACTQEC_INLINE_LAMBDA {
    if (x < y) output[row_start(x, Kept) + y] = entry(2 * Fuses + x, 2 * Fuses + y, Fuses);
  });
  if (!work.keeps_panels) return;
  Number* kept = work.panel(front);
  unrolled<kSize, 2 * Fuses>([&](int y, int x) EXACTQEC_INLINE_LAMBDA {
    if (y / 2 > x / 2 || (y == x && x % 2 == 0)) kept[y * 2 * Fuses + x] = panel[y][x];
  });
}

template <class Number>
void eliminate_large_front(const Front& front, Workspace<Number>& work) {
  LargeFront<Number>(front, work).eliminate();
}

template <class Number>
void eliminate_front(const Front& front, Workspace<Number>& work) {
  if constexpr (Number::kIsFast) {
    constexpr int kMostFuses = 4, kKeptLimit = 9;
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
