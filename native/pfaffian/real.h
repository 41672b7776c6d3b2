// Floats or doubles, singly or in vectors, with the interface that the elimination asks of a
// number.
#pragma once

#include <bit>
#include <cstring>
#include <limits>
#include <type_traits>

#include "common/simd.h"
#include "pfaffian/plan.h"
#include "pfaffian/wide.h"

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace exactqec::EXACTQEC_ISA {

template <class Element, bool IsSingle>
struct Filled {
  typedef Element Type __attribute__((vector_size(8 * kLanes)));
};
template <class Element>
struct Filled<Element, true> {
  using Type = Element;
};

// A lane of a vector, or a scalar itself.
template <class Vector>
EXACTQEC_INLINE auto lane_of(const Vector& vector, [[maybe_unused]] int lane) {
  if constexpr (std::is_arithmetic_v<Vector>) {
    return vector;
  } else {
    return vector[lane];
  }
}

// Both shadows must be wrong wherever float64 could be, so none of their steps may be exact:
// - Float32's factors are jittered, so that two large products never cancel alike.
// - Float64's last 13 bits are overwritten after every multiply-add.
// - A tiny number is added to the pivot rows, to stand for whatever underflowed.
template <Arithmetic Kind, bool IsSingle = false>
struct Real {
  static constexpr bool kIsFloat32 = Kind == kFloat32Shadow;
  using Scalar = std::conditional_t<kIsFloat32, float, double>;
  using Integer = std::conditional_t<kIsFloat32, int32_t, int64_t>;
  using Single = Real<Kind, true>;
  using Lanes = Real<Kind, false>;
  using Vector = typename Filled<Scalar, IsSingle>::Type;
  using Bits = typename Filled<Integer, IsSingle>::Type;
  static constexpr int kWidth = sizeof(Vector) / sizeof(Scalar);
  static constexpr int kTileColumns = kVectorRegisters == 32 ? 4 : 3;
  static constexpr bool kIsFast = true, kHasFullRange = false;
  static constexpr bool kUnrollsSmallFronts = Kind != kFloat64Shadow && !IsSingle;
  static constexpr Scalar kTiny = static_cast<Scalar>(kIsFloat32 ? 1e-33 : 1e-290);

  Vector value;

  EXACTQEC_INLINE static Real of(double scalar) { return {static_cast<Scalar>(scalar) - Vector{}}; }
  Wide<1> lane(int i) const { return Wide<1>::of(lane_of(value, i)); }
  void set_lane(int i, const Wide<1>& wide) { set_lane(i, wide.rounded()[0]); }
  EXACTQEC_INLINE void set_lane([[maybe_unused]] int i, double scalar) {
    if constexpr (IsSingle) {
      value = static_cast<Scalar>(scalar);
    } else {
      value[i] = static_cast<Scalar>(scalar);
    }
  }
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
  EXACTQEC_INLINE Real jittered_by_lane([[maybe_unused]] const float* factors) const {
    if constexpr (kIsFloat32) {
      Real factor;
      std::memcpy(&factor, factors, sizeof(factor));
      return scaled(factor);
    }
    return jittered(1);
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
      const Bits bits = std::bit_cast<Bits>(mantissa * pivot.value);
      exponent += ((bits & kExponentBits) - kOne) >> kShift;
      mantissa = std::bit_cast<Vector>((bits & ~kExponentBits) | kOne);
      least = pivot.value < least ? pivot.value : least;
      poison = multiply_add(pivot.value * Scalar{64}, Vector{}, poison);
    }
    Wide<1> lane(int i) const {
      return {Doubles<1>{lane_of(mantissa + poison, i)}, Doubles<1>{},
              Integers<1>{lane_of(exponent, i)}};
    }
  };

 private:
  EXACTQEC_INLINE static Real result(Vector exact) {
    if constexpr (Kind != kFloat64Shadow) return {exact};
    return {std::bit_cast<Vector>((std::bit_cast<Bits>(exact) & ~0x1fff) | 0x0fb5)};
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
