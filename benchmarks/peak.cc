// Prints how many float64 multiply-adds one core does in a second, with nothing else to do.
#include <algorithm>
#include <chrono>
#include <cstdio>

#include "common/simd.h"

int main(int count, char**) {
  using namespace exactqec::EXACTQEC_ISA;
  constexpr int kChains = 12, kSteps = 2'000'000;
  const Doubles<kLanes> half = Doubles<kLanes>{} + 0.5 * count;
  Doubles<kLanes> sums[kChains];
  for (int i = 0; i < kChains; ++i) sums[i] = half * static_cast<double>(i);
  double least = 1e9, total = 0;
  for (int round = 0; round < 250; ++round) {
    const auto began = std::chrono::steady_clock::now();
    for (int step = 0; step < kSteps; ++step) {
      EXACTQEC_UNROLL for (auto& sum : sums) sum = multiply_add(sum, half, half);
    }
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - began;
    least = std::min(least, spent.count());
  }
  for (const auto& sum : sums) total += sum[0];
  std::printf("%g %g\n", 1.0 * kChains * kSteps * kLanes / least, total);
}
