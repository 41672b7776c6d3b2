// From the Pfaffians of one trial, one for each twist, to its sums over each class of subgraphs.
#pragma once

#include <bit>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "common/simd.h"

namespace exactqec::EXACTQEC_ISA {

// What holds a Pfaffian of one trial, which would overflow most kinds of number.
template <class Number>
using SumOf = decltype(std::declval<Number>().lane(0));

// The Walsh-Hadamard transform over its length.
template <class Sum>
void transform(std::span<Sum> values) {
  for (size_t bit = 1; bit < values.size(); bit *= 2) {
    for (size_t low = 0; low < values.size(); low = (low + bit + 1) & ~bit) {
      const Sum a = values[low], b = values[low + bit];
      values[low] = a + b;
      values[low + bit] = a - b;
    }
  }
  for (Sum& value : values) value.exponent -= std::countr_zero(values.size());
}

// Each sum has the sign that its class has in every Pfaffian. `noise` stands for the rounding of a
// product of pivots, which this subtraction may magnify.
template <class Sum>
void sum_classes(std::span<Sum> pfaffians, double noise, std::vector<Sum>& sums) {
  sums.assign(pfaffians.begin(), pfaffians.end());
  for (size_t twist = 0; noise > 0 && twist < sums.size(); ++twist) {
    const double amount = noise * std::sin(1 + 2.4 * static_cast<double>(twist * twist));
    sums[twist] = sums[twist] + sums[twist] * Sum::of(amount);
  }
  transform<Sum>(sums);
}

// Replaces each Pfaffian by its signed part of the total of `sums`, which it overwrites. A sum that
// gets the wrong sign here is smaller than its error, which the check holds far below the total.
template <class Sum>
void weigh_pfaffians(std::span<Sum> pfaffians, std::vector<Sum>& sums) {
  Sum total = Sum::of(0);
  for (Sum& sum : sums) {
    const Sum sign = Sum::of(sum.high[0] < 0 ? -1 : 1);
    total = total + sum * sign;
    sum = sign;
  }
  transform<Sum>(sums);
  const Sum inverse = total.reciprocal();
  for (size_t twist = 0; twist < sums.size(); ++twist) {
    pfaffians[twist] = pfaffians[twist] * sums[twist] * inverse;
  }
}

}  // namespace exactqec::EXACTQEC_ISA
