// The three kinds of arithmetic that a sweep runs in, with one shot to a lane.
//
// Each has a Value, its `one`, `set` to fill a lane of a weight, and `reduce` to combine the
// branches into one entry. None fuses a multiply-add, so all instruction sets agree to the bit.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "common/simd.h"

namespace exactqec::EXACTQEC_ISA {

template <int Lanes>
EXACTQEC_INLINE Doubles<Lanes> larger(Doubles<Lanes> a, Doubles<Lanes> b) {
  return a > b ? a : b;
}

// Divides `value` by the power of two that brings it into [1, 2), and adds to `exponent` to match.
// Returns the multiplier. Zero and subnormal numbers are only multiplied by 2^1023.
template <int Lanes>
EXACTQEC_INLINE Doubles<Lanes> normalize(Doubles<Lanes>& value, Doubles<Lanes>& exponent) {
  using Vector = Doubles<Lanes>;
  typedef uint64_t Words __attribute__((vector_size(8 * Lanes)));
  const Words biased = (Words)value >> 52;
  const Vector multiplier = (Vector)((2046 - biased) << 52);
  exponent += (Vector)(biased | (Words)(Vector{} + 0x1p52)) - (0x1p52 + 1023);
  value *= multiplier;
  return multiplier;
}

// Sums of products in plain doubles. The caller must watch for underflow.
template <int Lanes>
struct SumProduct {
  using Value = Doubles<Lanes>;

  static Value one() { return Value{} + 1; }
  static void set(Value& weight, int lane, double probability, size_t) {
    weight[lane] = probability;
  }

  template <int Terms>
  static EXACTQEC_INLINE Value reduce(const Value* weights, const Value* values) {
    Value sum = weights[0] * values[0];
    for (int k = 1; k < Terms; ++k) sum += weights[k] * values[k];
    return sum;
  }
};

// Sums of products with an exponent beside every mantissa, which cannot underflow. It rounds
// exactly as SumProduct does, so a shot's result does not depend on which of the two it took.
template <int Lanes>
struct WideSumProduct {
  using Vector = Doubles<Lanes>;
  struct Value {
    Vector mantissa, exponent;  // Zero has the exponent -infinity.
  };
  const double* exponents;  // Of the weights, or null.

  static Value one() { return {Vector{} + 1, Vector{}}; }
  void set(Value& weight, int lane, double probability, size_t index) const {
    int exponent;
    weight.mantissa[lane] = std::frexp(probability, &exponent);
    weight.exponent[lane] =
        probability == 0 ? -INFINITY : exponent + (exponents ? exponents[index] : 0.0);
  }

  template <int Terms>
  static EXACTQEC_INLINE Value reduce(const Value* weights, const Value* values) {
    Vector scales[Terms];
    for (int k = 0; k < Terms; ++k) scales[k] = weights[k].exponent + values[k].exponent;
    Value sum{Vector{}, scales[0]};
    for (int k = 1; k < Terms; ++k) sum.exponent = larger<Lanes>(sum.exponent, scales[k]);
    for (int k = 0; k < Terms; ++k) {
      // The bound also replaces the NaN that two zeros give.
      const Vector shift = larger<Lanes>(scales[k] - sum.exponent, Vector{} - 1000);
      const Vector power = (Vector)((Integers<Lanes>)(shift + (0x1p52 + 1023)) << 52);
      sum.mantissa += weights[k].mantissa * values[k].mantissa * power;
    }
    normalize<Lanes>(sum.mantissa, sum.exponent);
    return sum;
  }
};

// The least sum of costs. It records which branch won, one bit for each merged bit of each entry.
template <int Lanes>
struct MinPlus {
  using Value = Doubles<Lanes>;
  // One lane packs eight choices into a byte. Several lanes take a byte for each choice.
  static constexpr int kChoicesPerByte = Lanes == 1 ? 8 : 1;
  uint8_t* choices;
  size_t recorded = 0;

  static Value one() { return Value{}; }
  static void set(Value& weight, int lane, double cost, size_t) { weight[lane] = cost; }

  template <int Terms>
  EXACTQEC_INLINE Value reduce(const Value* weights, const Value* values) {
    Value costs[Terms];
    for (int k = 0; k < Terms; ++k) costs[k] = weights[k] + values[k];
    if constexpr (Terms >= 2) {
      unsigned odd = keep_lesser(costs[0], costs[1]);
      if constexpr (Terms == 4) {
        const unsigned upper_odd = keep_lesser(costs[2], costs[3]);
        const unsigned upper = keep_lesser(costs[0], costs[2]);
        record((odd & ~upper) | (upper_odd & upper));
        record(upper);
      } else {
        record(odd);
      }
    }
    return costs[0];
  }

  unsigned choice(size_t position, int lane) const {
    return choices[position / kChoicesPerByte] >> (position % kChoicesPerByte + lane) & 1;
  }

 private:
  EXACTQEC_INLINE void record(unsigned lanes) {
    const unsigned shift = recorded % kChoicesPerByte;
    uint8_t& byte = choices[recorded++ / kChoicesPerByte];
    byte = (shift ? byte : 0) | lanes << shift;
  }

  // Returns a bit for each lane in which `other` won.
  static EXACTQEC_INLINE unsigned keep_lesser(Value& best, Value other) {
    const unsigned lanes = lanes_below(other, best);
    best = other < best ? other : best;
    return lanes;
  }

  static EXACTQEC_INLINE unsigned lanes_below(Value a, Value b) {
#if defined(__AVX512F__)
    if constexpr (Lanes == 8) return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
#elif defined(__AVX2__) && defined(__FMA__)
    if constexpr (Lanes == 4) return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
#endif
    unsigned lanes = 0;
    for (int lane = 0; lane < Lanes; ++lane) lanes |= unsigned{a[lane] < b[lane]} << lane;
    return lanes;
  }
};

}  // namespace exactqec::EXACTQEC_ISA
