// Reverse-mode differentiation of one front: from the derivatives of a weighted sum of log
// Pfaffians by its output, those by its sources. It costs twice the elimination.
#pragma once

#include <utility>

#include "pfaffian/forward.h"

namespace exactqec::EXACTQEC_ISA {

// Takes the output's derivatives out of `derivatives` [slots], leaving zeros, and adds the
// sources'. `weight` is the derivative by the logarithm of each pivot. `square` is scratch for
// size^2 numbers.
template <class Number>
void differentiate_front(const Front& front, const Workspace<Number>& work, const Number& weight,
                         Number* derivatives, Number* square) {
  const ptrdiff_t size = front.size, stride = 2 * front.fuses;
  const int* sources = work.plan.sources.data() + front.first_source;
  const Number* panel = work.panel(front);
  const Number zero = Number::of(0.0);
  const auto record = [&](ptrdiff_t x, ptrdiff_t y, const Number& value) EXACTQEC_INLINE_LAMBDA {
    square[x * size + y] = value;
    square[y * size + x] = -value;
    const int slot = sources[row_start(x, size) + y];
    derivatives[slot] = derivatives[slot] + value;
  };

  for (ptrdiff_t x = 0; x < size; ++x) square[x * size + x] = zero;
  Number* output = derivatives + front.output_slot;
  for (ptrdiff_t x = stride; x < size; ++x) {
    for (ptrdiff_t y = x + 1; y < size; ++y) record(x, y, std::exchange(*output++, zero));
  }
  for (ptrdiff_t a = stride - 2; a >= 0; a -= 2) {
    const Number* column = panel + a;
    const Number inverse = column[a * stride];
    Number by_pivot = zero;
    const auto finish_rows = [&]<int Rows>(ptrdiff_t x) EXACTQEC_INLINE_LAMBDA {
      Number by_u[Rows], by_v[Rows];
      for (int r = 0; r < Rows; ++r) by_u[r] = by_v[r] = zero;
      for (ptrdiff_t y = a + 2; y < size; ++y) {
        EXACTQEC_UNROLL for (int r = 0; r < Rows; ++r) {
          const Number& entry = square[(x + r) * size + y];
          by_u[r] = Number::subtract_product(by_u[r], entry, column[y * stride + 1]);
          by_v[r] = Number::add_product(by_v[r], entry, column[y * stride]);
        }
      }
      EXACTQEC_UNROLL for (int r = 0; r < Rows; ++r) {
        by_pivot = Number::subtract_product(by_pivot, by_u[r], column[(x + r) * stride]);
        record(a, x + r, by_u[r].scaled(inverse));
        record(a + 1, x + r, by_v[r]);
      }
    };
    constexpr int kRows = Number::kTileColumns;
    ptrdiff_t x = a + 2;
    for (; x + kRows <= size; x += kRows) finish_rows.template operator()<kRows>(x);
    for (; x < size; ++x) finish_rows.template operator()<1>(x);
    record(a, a + 1, (weight + by_pivot).scaled(inverse));
  }
}

}  // namespace exactqec::EXACTQEC_ISA
