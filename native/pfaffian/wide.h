// Numbers of about 105 bits that never overflow: two doubles and an exponent, in each lane.
#pragma once

#include <cmath>
#include <numbers>

#include "pfaffian/exact.h"

namespace exactqec::EXACTQEC_ISA {

// A shadow adds noise of about 1e-27 to every sum.
template <int Width, bool IsShadow = false>
struct Wide {
  using Vector = Doubles<Width>;
  using Exponents = Integers<Width>;
  using Lanes = Wide;
  using Single = Wide;  // There is no faster form for one trial.
  static constexpr int kWidth = Width, kTileColumns = 1;
  static constexpr bool kIsFast = false, kHasFullRange = true, kUnrollsSmallFronts = false;
  static constexpr int64_t kExponentOfZero = -(int64_t{1} << 60);

  // The value is (high + low) * 2^exponent, and high is 0 or from 1 to 2 in size.
  Vector high, low;
  Exponents exponent;

  static Wide of(double value, int64_t exponent = 0) {
    return normalized(value - Vector{}, Vector{}, Exponents{} + exponent);
  }
  // The size is exp(`logarithm`).
  static Wide from_logarithm(double sign, double logarithm) {
    const double bits = logarithm / std::numbers::ln2, whole = std::floor(bits);
    if (std::isinf(logarithm)) return of(0);
    return of(sign * std::exp2(bits - whole), static_cast<int64_t>(whole));
  }

  EXACTQEC_INLINE static Wide normalized(Vector large, Vector small, Exponents power) {
    Vector error;
    const Vector sum = exact_sum(large, small, error);
    const Exponents biased = reinterpret_cast<Exponents>(sum) >> 52 & 0x7ff;
    const Exponents shift = (biased > 2045 ? Exponents{} + 2045 : biased) - 1023;
    const Vector scale = reinterpret_cast<Vector>((1023 - shift) << 52);
    const Exponents total = power + shift;
    const Exponents is_zero = (sum == 0) | (total < kExponentOfZero);
    return {sum * scale, error * scale, is_zero ? Exponents{} + kExponentOfZero : total};
  }

  Wide<1> lane(int i) const {
    return {Doubles<1>{high[i]}, Doubles<1>{low[i]}, Integers<1>{exponent[i]}};
  }
  void set_lane(int i, const Wide<1>& value) {
    high[i] = value.high[0];
    low[i] = value.low[0];
    exponent[i] = value.exponent[0];
  }
  double log_size() const {
    return std::log(std::abs(high[0])) + std::numbers::ln2 * static_cast<double>(exponent[0]);
  }
  // Rounded, with the exponent cut off far from 1.
  Vector rounded() const { return high * power_of_two(exponent); }
  Vector rounded_rest() const { return low * power_of_two(exponent); }

  Wide operator-() const { return {-high, -low, exponent}; }
  Wide operator-(const Wide& other) const { return *this + -other; }

  [[gnu::noinline]] Wide operator+(const Wide& other) const {
    const Exponents top = exponent > other.exponent ? exponent : other.exponent;
    const Vector mine = power_of_two(exponent - top), theirs = power_of_two(other.exponent - top);
    Vector error;
    const Vector sum = exact_sum(high * mine, other.high * theirs, error);
    error += low * mine + other.low * theirs;
    if constexpr (IsShadow) error += shadow_noise<Width>(sum);
    return normalized(sum, error, top);
  }

  [[gnu::noinline]] Wide operator*(const Wide& other) const {
    const Vector product = high * other.high;
    const Vector rest = product_error(high, other.high) + (high * other.low + low * other.high);
    return normalized(product, rest, exponent + other.exponent);
  }

  [[gnu::noinline]] Wide reciprocal() const {
    const Vector guess = 1 / high;
    // Zero gives NaN, with an exponent that cannot overflow.
    return normalized(guess, reciprocal_error(high, low, guess),
                      high == 0 ? Exponents{} : -exponent);
  }

  static Wide add_product(const Wide& sum, const Wide& a, const Wide& b) { return sum + a * b; }
  static Wide subtract_product(const Wide& sum, const Wide& a, const Wide& b) {
    return sum - a * b;
  }
  Wide scaled(const Wide& factor) const { return *this * factor; }
  Wide jittered(float) const { return *this; }

  // A running product of pivots.
  struct Product {
    Wide value = Wide::of(1.0);
    Vector least = Vector{} + 1;

    void multiply(const Wide& pivot) {
      value = value * pivot;
      least = pivot.rounded() < least ? pivot.rounded() : least;
    }
    Wide<1> lane(int i) const { return value.lane(i); }
  };

 private:
  // Zero far below 1, where products would become subnormal.
  static Vector power_of_two(Exponents power) {
    const Exponents capped = power > 1000 ? Exponents{} + 1000 : power;
    return reinterpret_cast<Vector>((power < -800 ? Exponents{} : capped + 1023) << 52);
  }
};

}  // namespace exactqec::EXACTQEC_ISA
