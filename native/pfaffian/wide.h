// Numbers of about 105 bits that never overflow: two doubles and an exponent, in each lane.
#pragma once

#include <cmath>
#include <numbers>

#include "common/simd.h"

namespace exactqec::EXACTQEC_ISA {

template <int Lanes>
struct Wide {
  using Vector = Doubles<Lanes>;
  using Exponents = Integers<Lanes>;
  static constexpr int kWidth = Lanes;
  static constexpr bool kIsFast = false;
  static constexpr double kNoise = 1e-27;
  static constexpr int64_t kExponentOfZero = -(int64_t{1} << 60);

  // The value is (high + low) * 2^exponent, and high is 0 or from 1 to 2 in size.
  Vector high, low;
  Exponents exponent;

  static Wide of(Vector value, Exponents exponent = Exponents{}) {
    return normalized(value, Vector{}, exponent);
  }
  static Wide of(double value) { return of(Vector{} + value); }
  static Wide from_wide(const Wide& value) { return value; }
  Wide to_wide() const { return *this; }

  void set(int lane, double sign, double logarithm) {
    const double bits = logarithm / std::numbers::ln2, whole = std::floor(bits);
    const bool is_zero = std::isinf(logarithm);
    high[lane] = is_zero ? 0 : sign * std::exp2(bits - whole);
    low[lane] = 0;
    exponent[lane] = is_zero ? kExponentOfZero : static_cast<int64_t>(whole);
  }
  double log_size(int lane) const {
    return std::log(std::abs(high[lane])) + std::numbers::ln2 * static_cast<double>(exponent[lane]);
  }
  // Rounded, with the exponent cut off far from 1.
  Vector to_double() const { return high * power_of_two(exponent); }

  Wide operator-() const { return {-high, -low, exponent}; }
  Wide operator-(const Wide& other) const { return *this + -other; }

  Wide operator+(const Wide& other) const {
    const Exponents top = exponent > other.exponent ? exponent : other.exponent;
    const Vector mine = power_of_two(exponent - top), theirs = power_of_two(other.exponent - top);
    Vector error;
    const Vector sum = exact_sum(high * mine, other.high * theirs, error);
    return normalized(sum, error + (low * mine + other.low * theirs), top);
  }

  Wide operator*(const Wide& other) const {
    const Vector product = high * other.high;
    const Vector rest = product_error(high, other.high) + (high * other.low + low * other.high);
    return normalized(product, rest, exponent + other.exponent);
  }

  Wide reciprocal() const {
    const Vector guess = 1 / high;
    const Vector residual = (1 - high * guess) - product_error(high, guess) - low * guess;
    // Zero gives NaN, with an exponent that cannot overflow.
    return normalized(guess, guess * residual, high == 0 ? Exponents{} : -exponent);
  }

  static Wide add_product(const Wide& sum, const Wide& a, const Wide& b) { return sum + a * b; }
  static Wide subtract_product(const Wide& sum, const Wide& a, const Wide& b) {
    return sum - a * b;
  }
  Wide scaled(const Wide& factor) const { return *this * factor; }
  // In the odd lanes, changed by `amount` times `relative` of itself.
  Wide shaken(double amount, double relative = kNoise) const {
    return normalized(high, low + high * odd_lanes<Lanes>(amount * relative), exponent);
  }

  // A running product of pivots, and whether each was possible.
  struct Product {
    Wide value = Wide::of(1.0);
    Exponents is_sound = ~Exponents{};

    void multiply(const Wide& pivot, double least) {
      value = value * pivot;
      is_sound &= (pivot.to_double() >= least) | (least < 0 ? ~Exponents{} : Exponents{});
    }
    Wide result() const {
      return {is_sound ? value.high : Vector{} + NAN, value.low, value.exponent};
    }
  };

 private:
  // Zero far below 1, where products would become subnormal.
  static Vector power_of_two(Exponents power) {
    const Exponents capped = power > 1000 ? Exponents{} + 1000 : power;
    return reinterpret_cast<Vector>((power < -800 ? Exponents{} : capped + 1023) << 52);
  }

  static Vector exact_sum(Vector a, Vector b, Vector& error) {
    const Vector sum = a + b, from_b = sum - a;
    error = (a - (sum - from_b)) + (b - from_b);
    return sum;
  }

  // What rounding takes from a * b.
  static Vector product_error(Vector a, Vector b) {
    if constexpr (kHasFusedMultiplyAdd) return multiply_add(a, b, -(a * b));
    const auto upper_half = [](Vector x) { return x * 134217729.0 - (x * 134217729.0 - x); };
    const Vector a1 = upper_half(a), b1 = upper_half(b), a2 = a - a1, b2 = b - b1;
    return ((a1 * b1 - a * b) + a1 * b2 + a2 * b1) + a2 * b2;
  }

  static Wide normalized(Vector large, Vector small, Exponents power) {
    Vector error;
    const Vector sum = exact_sum(large, small, error);
    const Exponents biased = reinterpret_cast<Exponents>(sum) >> 52 & 0x7ff;
    const Exponents shift = (biased > 2045 ? Exponents{} + 2045 : biased) - 1023;
    const Vector scale = reinterpret_cast<Vector>((1023 - shift) << 52);
    const Exponents total = power + shift;
    const Exponents is_zero = (sum == 0) | (total < kExponentOfZero);
    return {sum * scale, error * scale, is_zero ? Exponents{} + kExponentOfZero : total};
  }
};

}  // namespace exactqec::EXACTQEC_ISA
