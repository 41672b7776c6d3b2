// Numbers of about 105 bits within the range of a double: the sum of two, in each lane.
//
// They are several times faster than those of wide.h, and enough where only cancellation is at
// fault.
#pragma once

#include "pfaffian/exact.h"
#include "pfaffian/wide.h"

namespace exactqec::EXACTQEC_ISA {

// A shadow adds noise to every sum, and a tiny number to the pivot rows for whatever underflowed.
template <bool IsShadow>
struct Paired {
  using Vector = Doubles<kLanes>;
  using Lanes = Paired;
  using Single = Paired;  // There is no faster form for one trial.
  static constexpr int kWidth = kLanes, kTileColumns = 1;
  static constexpr bool kIsFast = false, kHasFullRange = false, kUnrollsSmallFronts = false;

  Vector high, low;

  static Paired of(double value) { return {value - Vector{}, Vector{}}; }
  Wide<1> lane(int i) const { return widened().lane(i); }
  void set_lane(int i, double value) {
    high[i] = value;
    low[i] = 0;
  }
  void set_lane(int i, const Wide<1>& value) {
    high[i] = value.rounded()[0];
    low[i] = value.rounded_rest()[0];
  }
  Vector rounded() const { return high; }

  EXACTQEC_INLINE Paired operator-() const { return {-high, -low}; }
  [[gnu::noinline]] Paired operator+(const Paired& other) const {
    return plus(other.high, other.low);
  }
  [[gnu::noinline]] Paired operator*(const Paired& other) const {
    return add_product(of(0), *this, other);
  }

  // NaN where the result's low part would underflow.
  [[gnu::noinline]] Paired reciprocal() const {
    const Vector guess = ((high > 1e270) | (high < -1e270)) ? NAN - Vector{} : 1 / high;
    return normalized(guess, reciprocal_error(high, low, guess));
  }

  EXACTQEC_INLINE static Paired add_product(const Paired& sum, const Paired& a, const Paired& b) {
    const Vector rest = multiply_add(a.high, b.low, product_error(a.high, b.high));
    return sum.plus(a.high * b.high, multiply_add(a.low, b.high, rest));
  }
  EXACTQEC_INLINE static Paired subtract_product(const Paired& sum, const Paired& a,
                                                 const Paired& b) {
    return add_product(sum, -a, b);
  }
  [[gnu::noinline]] Paired scaled(const Paired& factor) const {
    return add_product(of(IsShadow ? 1e-280 : 0), *this, factor);
  }
  Paired jittered(float) const { return IsShadow ? scaled(of(1)) : *this; }

  struct Product : Wide<kLanes>::Product {
    void multiply(const Paired& pivot) { Wide<kLanes>::Product::multiply(pivot.widened()); }
  };

 private:
  Wide<kLanes> widened() const { return Wide<kLanes>::normalized(high, low, Integers<kLanes>{}); }

  EXACTQEC_INLINE Paired plus(Vector large, Vector small) const {
    Vector error;
    const Vector sum = exact_sum(high, large, error);
    if constexpr (IsShadow) small += shadow_noise<kLanes>(sum);
    return normalized(sum, error + (low + small));
  }

  // Exact unless a cancellation has made `large` the smaller, and then good to 105 bits of its
  // terms.
  EXACTQEC_INLINE static Paired normalized(Vector large, Vector small) {
    const Vector sum = large + small;
    return {sum, small - (sum - large)};
  }
};

}  // namespace exactqec::EXACTQEC_ISA
