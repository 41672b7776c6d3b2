#ifndef EXACTQEC_ISA
#define EXACTQEC_ISA portable
#endif
#include "pfaffian/ball.h"

#include <doctest/doctest.h>

#include <random>

namespace exactqec::EXACTQEC_ISA {
namespace {

using One = Ball<1>;

// A ball of no radius whose midpoint uses all its bits. Most have about the same size.
One random_point(std::mt19937_64& random) {
  std::uniform_real_distribution<double> unit(-1, 1);
  One point = One::of(unit(random));
  point.low[0] = 0x1p-53 * unit(random);
  if (random() % 4 == 0) point.exponent += std::round(300 * unit(random));
  return point;
}

bool holds_zero(const One& ball) { return std::abs(ball.high[0]) <= ball.radius[0]; }

TEST_CASE("A ball holds the 0 of an identity, though its midpoint is rounded off 0") {
  std::mt19937_64 random(1);
  int missed = 0, rounded = 0;
  for (int i = 0; i < 20000; ++i) {
    const One a = random_point(random), b = random_point(random), c = random_point(random);
    for (const One& zero :
         {(a + b) * c - a * c - b * c, a * a.reciprocal() - One::of(1),
          One::subtract_product(One::add_product(c, a, b), b, a) - c, (a * b) * c - a * (b * c)}) {
      missed += !holds_zero(zero);
      rounded += zero.high[0] != 0;
    }
  }
  CHECK(missed == 0);
  CHECK(rounded > 20000);
}

TEST_CASE(
    "The result for wide balls reaches the result for each of their ends, and little further") {
  std::mt19937_64 random(2);
  const auto formula = [](const One* x) { return One::add_product(x[0], x[1], x[2].reciprocal()); };
  for (int i = 0; i < 2000; ++i) {
    One balls[3], ends[3];
    for (One& ball : balls) {
      ball = random_point(random);
      ball.radius[0] = std::ldexp(2 - std::abs(ball.high[0]), -2 - static_cast<int>(random() % 60));
    }
    const One result = formula(balls);
    One midpoint = result;
    midpoint.radius[0] = 0;
    double furthest = -INFINITY;
    for (int corner = 0; corner < 8; ++corner) {
      for (int k = 0; k < 3; ++k) {
        One step = One::of(corner >> k & 1 ? balls[k].radius[0] : -balls[k].radius[0]);
        step.exponent += balls[k].exponent;
        ends[k] = One{balls[k].high, balls[k].low, {}, balls[k].exponent} + step;
      }
      const One off = formula(ends) - midpoint;
      furthest =
          std::max(furthest, std::ldexp(std::abs(off.high[0]),
                                        static_cast<int>(off.exponent[0] - result.exponent[0])));
    }
    CHECK(furthest <= result.radius[0]);
    CHECK(furthest > 0.99 * result.radius[0]);
  }
}

TEST_CASE("Exactly 0 stays so, and a ball that may be 0 has no reciprocal") {
  const One zero = One::of(0), huge = One::from_logarithm(1, 1e6), third = One::of(3).reciprocal();
  CHECK(One::add_product(zero, zero, huge).log_most_size() == -INFINITY);
  CHECK(std::abs(One::add_product(third, zero, huge).log_most_size() + std::log(3)) < 1e-15);
  for (const One& unknown : {zero.reciprocal(), (third - third).reciprocal()}) {
    CHECK(std::isnan(One::add_product(huge, unknown, third).log_size()));
  }
}

TEST_CASE("Odds far past the range of a double keep their relative accuracy") {
  // e^1000000 = 1.0287... * 2^1442695
  const One huge = One::from_logarithm(-1, 1e6);
  CHECK(huge.exponent[0] == 1442695);
  CHECK(std::abs(huge.high[0] + 1.0287475276005735) < 1e-15);
}

}  // namespace
}  // namespace exactqec::EXACTQEC_ISA
