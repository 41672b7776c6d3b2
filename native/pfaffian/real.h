// Vectors of floats or doubles, with the interface that the elimination asks of a number.
#pragma once

#include <limits>
#include <type_traits>

#include "common/simd.h"
#include "pfaffian/plan.h"
#include "pfaffian/wide.h"

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace exactqec::EXACTQEC_ISA {

// Both shadows must be wrong wherever float64 could be, so none of their steps may be exact:
// - Float32's factors are jittered, so that two large products never cancel alike.
// - Float64's last 13 bits are overwritten after every multiply-add.
// - A tiny number is added to the pivot rows, to stand for whatever underflowed.
template <Arithmetic Kind, int Bytes>
struct Real {
  static constexpr bool kIsFloat32 = Kind == kFloat32Shadow;
  using Scalar = std::conditional_t<kIsFloat32, float, double>;
  using Integer = std::conditional_t<kIsFloat32, int32_t, int64_t>;
  typedef Scalar Vector __attribute__((vector_size(Bytes)));
  typedef Integer Bits __attribute__((vector_size(Bytes)));
  static constexpr int kWidth = Bytes / sizeof(Scalar);
  static constexpr bool kIsFast = true;
  static constexpr bool kUnrollsSmallFronts = Kind != kFloat64Shadow && Bytes == 8 * kLanes;
  static constexpr Scalar kTiny = static_cast<Scalar>(kIsFloat32 ? 1e-33 : 1e-290);

  Vector value;

  static Real of(double scalar) { return {static_cast<Scalar>(scalar) - Vector{}}; }
  Wide<1> lane(int i) const { return Wide<1>::of(value[i]); }
  void set_lane(int i, const Wide<1>& wide) { value[i] = static_cast<Scalar>(wide.rounded()[0]); }
  Vector rounded() const { return value; }

  EXACTQEC_INLINE Real operator-() const { return {-value}; }
  EXACTQEC_INLINE Real operator+(Real other) const { return result(value + other.value); }
  EXACTQEC_INLINE Real operator*(Real other) const { return {value * other.value}; }
  EXACTQEC_INLINE Real reciprocal() const { return {1 / value}; }

  EXACTQEC_INLINE static Real add_product(Real sum, Real a, Real b) {
    return result(multiply_add(a.value, b.value, sum.value));
  }
  EXACTQEC_INLINE static Real subtract_product(Real sum, Real a, Real b) {
    return result(multiply_add(-a.value, b.value, sum.value));
  }
  EXACTQEC_INLINE Real scaled(Real factor) const {
    if constexpr (Kind == kFloat64) return *this * factor;
    return add_product(of(kTiny), *this, factor);
  }
  EXACTQEC_INLINE Real jittered(float factor) const {
    if constexpr (Kind == kFloat64) return *this;
    return scaled({static_cast<Scalar>(kIsFloat32 ? factor : 1) - Vector{}});
  }

  // A running product of pivots.
  struct Product {
    static constexpr int kShift = std::numeric_limits<Scalar>::digits - 1;
    static constexpr Integer kBias = std::numeric_limits<Scalar>::max_exponent - 1;

    Vector mantissa = Vector{} + 1;
    Bits exponent = {};
    Vector least = Vector{} + 1;
    Vector poison = {};  // NaN after a pivot that was NaN, or too large to invert safely.

    EXACTQEC_INLINE void multiply(Real pivot) {
      constexpr Integer kExponentBits = (2 * kBias + 1) << kShift, kOne = kBias << kShift;
      const Bits bits = reinterpret_cast<Bits>(mantissa * pivot.value);
      exponent += ((bits & kExponentBits) - kOne) >> kShift;
      mantissa = reinterpret_cast<Vector>((bits & ~kExponentBits) | kOne);
      least = pivot.value < least ? pivot.value : least;
      poison = multiply_add(pivot.value * Scalar{64}, Vector{}, poison);
    }
    Wide<1> lane(int i) const {
      return {Doubles<1>{mantissa[i] + poison[i]}, Doubles<1>{}, Integers<1>{exponent[i]}};
    }
  };

 private:
  EXACTQEC_INLINE static Real result(Vector exact) {
    if constexpr (Kind != kFloat64Shadow) return {exact};
    return {reinterpret_cast<Vector>((reinterpret_cast<Bits>(exact) & ~0x1fff) | 0x0fb5)};
  }
};

// Subnormal numbers are a hundred times slower on x86, and the shadows cover their loss.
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
