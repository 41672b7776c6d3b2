// Ball arithmetic of fixed width: in each lane, a midpoint of about 100 bits, and a radius that is
// proved to reach the true value. Nothing can overflow, since each ball has its own exponent.
//
// Every ball is scaled so that |high| + radius is from 1 to 2, and every operation works on such
// numbers. So with u = 2^-53, and rounding to nearest, two constants cover all of its errors:
// - The midpoint is off by less than 64 u^2 in all: see each operation. That leaves room for
//   whatever underflows, and for the terms that a sum scales by 2^-200 in place of something less.
// - The radius is a formula in positive terms. Its roundings, and its use of `high` for the whole
//   midpoint, take fewer than 16 u of it.
// Neither count depends on whether a multiply-add is rounded once or twice.
#pragma once

#include <bit>
#include <cmath>
#include <numbers>

#include "pfaffian/exact.h"

namespace exactqec::EXACTQEC_ISA {

template <int Width>
struct Ball {
  using Vector = Doubles<Width>;
  using Lanes = Ball;
  using Single = Ball;  // There is no faster form for one trial.
  static constexpr int kWidth = Width, kTileColumns = 1;
  static constexpr bool kIsFast = false, kHasFullRange = true, kUnrollsSmallFronts = false;

  // The true value is within radius * 2^exponent of (high + low) * 2^exponent, and |low| <= u.
  // The exponent is a whole number, or -infinity for exactly 0. A ball that knows nothing is NaN.
  Vector high, low, radius, exponent;

  // Exactly `value`.
  static Ball of(double value) {
    if (value == 0) return {Vector{}, Vector{}, 1 - Vector{}, -INFINITY - Vector{}};
    int power;
    const double mantissa = 2 * std::frexp(value, &power);
    return {mantissa - Vector{}, Vector{}, Vector{}, (power - 1.0) - Vector{}};
  }
  // Exactly a number that is within a few roundings of factor * exp(`logarithm`).
  static Ball from_logarithm(double factor, double logarithm) {
    // The first part has 32 bits, so its multiples are exact for the weights that a model may have.
    constexpr double kLn2 = 0x1.62e42feep-1, kRestOfLn2 = 0x1.a39ef35793c76p-33;
    if (std::isinf(logarithm)) return of(0);
    const double whole = std::round(logarithm / std::numbers::ln2);
    Ball ball = of(factor * std::exp(logarithm - whole * kLn2 - whole * kRestOfLn2));
    ball.exponent += whole;
    return ball;
  }
  static Ball in_all_lanes(const Ball<1>& ball) {
    return {ball.high[0] - Vector{}, ball.low[0] - Vector{}, ball.radius[0] - Vector{},
            ball.exponent[0] - Vector{}};
  }

  Ball<1> lane(int i) const {
    using One = Doubles<1>;
    return {One{high[i]}, One{low[i]}, One{radius[i]}, One{exponent[i]}};
  }
  void set_lane(int i, const Ball<1>& ball) {
    high[i] = ball.high[0];
    low[i] = ball.low[0];
    radius[i] = ball.radius[0];
    exponent[i] = ball.exponent[0];
  }

  // Of the midpoint, and of the ball's point that is furthest from 0.
  double log_size() const { return scaled_log(std::abs(high[0])); }
  double log_most_size() const { return scaled_log(std::abs(high[0]) + radius[0]); }
  // The midpoint and the ball's upper end, with the exponent cut off far from 1.
  Vector rounded() const { return high * cut_scale(); }
  Vector rounded_most() const { return (high + radius) * cut_scale(); }

  Ball operator-() const { return {-high, -low, radius, exponent}; }
  Ball operator-(const Ball& other) const { return *this + -other; }
  [[gnu::noinline]] Ball operator+(const Ball& other) const { return plus(other); }
  [[gnu::noinline]] Ball operator*(const Ball& other) const { return times(other).normalized(); }

  // NaN unless the ball stays well clear of 0. Then |high| > 2/3, and the error is below 16 u^2.
  [[gnu::noinline]] Ball reciprocal() const {
    const Vector size = size_of(high), guess = 2 * radius < size ? 1 / high : NAN - Vector{};
    const Vector reach = radius / (size * (size - radius));
    return Ball{guess, reciprocal_error(high, low, guess), reach, -exponent}.normalized();
  }

  [[gnu::noinline]] static Ball add_product(const Ball& sum, const Ball& a, const Ball& b) {
    return sum.plus(a.times(b));
  }
  [[gnu::noinline]] static Ball subtract_product(const Ball& sum, const Ball& a, const Ball& b) {
    return sum.plus((-a).times(b));
  }
  Ball scaled(const Ball& factor) const { return *this * factor; }
  const Ball& jittered(float) const { return *this; }

  // A running product of pivots.
  struct Product {
    Ball value = Ball::of(1);
    Vector least = 1 - Vector{};  // A ball needs no test of its pivots.

    void multiply(const Ball& pivot) { value = value * pivot; }
    Ball<1> lane(int i) const { return value.lane(i); }
  };

 private:
  using Bits = Integers<Width>;
  static constexpr double kMidpointError = 0x1p-100, kOutward = 1 + 0x1p-48;
  // Adding this to a small whole number puts that number in the last bits.
  static constexpr double kShifter = 0x1p52;

  EXACTQEC_INLINE static Vector size_of(Vector value) {
    return std::bit_cast<Vector>(std::bit_cast<Bits>(value) & INT64_MAX);
  }
  // At least 2^`least`, which is also the result for NaN.
  EXACTQEC_INLINE static Vector power_of_two(Vector power, double least) {
    const Vector kept = power > least ? power : least - Vector{};
    return std::bit_cast<Vector>((std::bit_cast<Bits>(kept + (kShifter + 1023)) & 0x7ff) << 52);
  }
  Vector cut_scale() const {
    return power_of_two(exponent < 900 ? exponent : 900 - Vector{}, -900);
  }
  double scaled_log(double size) const { return std::log(size) + std::numbers::ln2 * exponent[0]; }

  // Not yet normalized: |high| < 4 and |low| <= 6 u. Four roundings, and the product of the low
  // parts that is left out, make an error of at most 25 u^2.
  EXACTQEC_INLINE Ball times(const Ball& other) const {
    const Vector rest = multiply_add(high, other.low, product_error(high, other.high));
    const Vector reach = radius * (size_of(other.high) + other.radius);
    return {high * other.high, multiply_add(low, other.high, rest),
            multiply_add(size_of(high), other.radius, reach), exponent + other.exponent};
  }

  // `other` may come from `times`. The low parts then total at most 11 u, so adding them makes an
  // error of at most 18 u^2.
  EXACTQEC_INLINE Ball plus(const Ball& other) const {
    const Vector top = exponent > other.exponent ? exponent : other.exponent;
    const Vector mine = power_of_two(exponent - top, -200);
    const Vector theirs = power_of_two(other.exponent - top, -200);
    Vector error;
    const Vector sum = exact_sum(high * mine, other.high * theirs, error);
    return Ball{sum, error + multiply_add(low, mine, other.low * theirs),
                multiply_add(radius, mine, other.radius * theirs), top}
        .normalized();
  }

  // Widens the ball by the errors of one operation, and scales it, which is exact.
  EXACTQEC_INLINE Ball normalized() const {
    Vector error;
    const Vector sum = exact_sum(high, low, error), wider = (radius + kMidpointError) * kOutward;
    const Bits biased = std::bit_cast<Bits>(size_of(sum) + wider) >> 52 & 0x7ff;
    const Vector scale = std::bit_cast<Vector>(((2046 - biased) & 0x7ff) << 52);
    const Vector shift = std::bit_cast<Vector>(biased | std::bit_cast<int64_t>(kShifter));
    return {sum * scale, error * scale, wider * scale, exponent + (shift - (kShifter + 1023))};
  }
};

template <class Number>
inline constexpr bool kIsBall = false;
template <int Width>
inline constexpr bool kIsBall<Ball<Width>> = true;

}  // namespace exactqec::EXACTQEC_ISA
