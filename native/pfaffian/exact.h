// What rounding takes from a sum, a product or a reciprocal of doubles, in each lane.
#pragma once

#include "common/simd.h"

namespace exactqec::EXACTQEC_ISA {

template <class Vector>
EXACTQEC_INLINE Vector exact_sum(Vector a, Vector b, Vector& error) {
  const Vector sum = a + b, from_b = sum - a;
  error = (a - (sum - from_b)) + (b - from_b);
  return sum;
}

template <class Vector>
EXACTQEC_INLINE Vector product_error(Vector a, Vector b) {
  if constexpr (kHasFusedMultiplyAdd) return multiply_add(a, b, -(a * b));
  const auto upper_half = [](Vector x) { return x * 134217729.0 - (x * 134217729.0 - x); };
  const Vector a1 = upper_half(a), b1 = upper_half(b), a2 = a - a1, b2 = b - b1;
  return ((a1 * b1 - a * b) + a1 * b2 + a2 * b1) + a2 * b2;
}

// What `guess`, the rounded 1 / high, lacks of 1 / (high + low).
template <class Vector>
EXACTQEC_INLINE Vector reciprocal_error(Vector high, Vector low, Vector guess) {
  return guess * ((1 - high * guess) - product_error(high, guess) - low * guess);
}

// A shadow's error in a number of 105 bits: 1e-27 of it, times a factor from 1 to 2 that its own
// last 20 bits choose.
template <int Lanes>
EXACTQEC_INLINE Doubles<Lanes> shadow_noise(Doubles<Lanes> high) {
  const Integers<Lanes> bits = (reinterpret_cast<Integers<Lanes>>(high) & 0xfffff) << 32;
  return high * 1e-27 * reinterpret_cast<Doubles<Lanes>>(bits | int64_t{1023} << 52);
}

}  // namespace exactqec::EXACTQEC_ISA
