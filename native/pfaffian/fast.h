// Plain doubles, with the interface that the elimination asks of a number.
#pragma once

#include "common/simd.h"
#include "pfaffian/wide.h"

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace exactqec::EXACTQEC_ISA {

template <int Lanes>
struct Fast {
  using Vector = Doubles<Lanes>;
  using Mask = Integers<Lanes>;
  static constexpr int kWidth = Lanes;
  static constexpr bool kIsFast = true;
  static constexpr double kNoise = 1e-12;
  // A shadow also gets this much absolute noise, which stands for whatever underflowed.
  static constexpr double kUnderflowNoise = 1e-290;
  static constexpr double kLargestPivot = 1e290;

  Vector value;

  static Fast of(double scalar) { return {scalar - Vector{}}; }
  static Fast from_wide(const Wide<Lanes>& wide) { return {wide.to_double()}; }
  Wide<Lanes> to_wide() const { return Wide<Lanes>::of(value); }
  Vector to_double() const { return value; }

  EXACTQEC_INLINE Fast operator-() const { return {-value}; }
  EXACTQEC_INLINE Fast operator+(Fast other) const { return {value + other.value}; }
  EXACTQEC_INLINE Fast operator*(Fast other) const { return {value * other.value}; }
  EXACTQEC_INLINE Fast reciprocal() const { return {1 / value}; }

  EXACTQEC_INLINE static Fast add_product(Fast sum, Fast a, Fast b) {
    return {multiply_add(a.value, b.value, sum.value)};
  }
  EXACTQEC_INLINE static Fast subtract_product(Fast sum, Fast a, Fast b) {
    return {multiply_subtract(a.value, b.value, sum.value)};
  }
  EXACTQEC_INLINE Fast scaled(Fast factor) const {
    return {multiply_add(value, factor.value, odd_lanes<Lanes>(kUnderflowNoise))};
  }
  EXACTQEC_INLINE Fast shaken(double amount) const {
    const Vector noise =
        multiply_add(value, odd_lanes<Lanes>(kNoise), odd_lanes<Lanes>(kUnderflowNoise));
    return {multiply_add(noise, amount - Vector{}, value)};
  }

  // A running product of pivots, and whether each was possible.
  struct Product {
    Vector mantissa = Vector{} + 1;
    Mask exponent = {};
    Mask is_sound = ~Mask{};

    EXACTQEC_INLINE void multiply(Fast pivot, double least) {
      constexpr int64_t kExponentBits = int64_t{0x7ff} << 52, kOne = int64_t{1023} << 52;
      const Mask bits = reinterpret_cast<Mask>(mantissa * pivot.value);
      exponent += ((bits & kExponentBits) - kOne) >> 52;
      mantissa = reinterpret_cast<Vector>((bits & ~kExponentBits) | kOne);
      is_sound &= (pivot.value >= least) & (pivot.value <= kLargestPivot);
    }
    Wide<Lanes> result() const {
      return Wide<Lanes>::of(is_sound ? mantissa : Vector{} + NAN, exponent);
    }
  };
};

// Subnormal numbers are a hundred times slower on x86, and the shadow's noise covers their loss.
class FlushToZero {
#if defined(__SSE2__)
 public:
  FlushToZero() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushToZero() { _mm_setcsr(saved_); }

 private:
  const unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace exactqec::EXACTQEC_ISA
