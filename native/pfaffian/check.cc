#include "pfaffian/check.h"

#include <algorithm>
#include <cmath>

namespace exactqec {

int likeliest_coset(std::span<const double> logs) {
  const double least = *std::max_element(logs.begin(), logs.end()) - kTie;
  const auto first = std::find_if(logs.begin(), logs.end(), [&](double x) { return x >= least; });
  return static_cast<int>(first - logs.begin());
}

// Every comparison is written so that NaN fails it.
bool cosets_agree(Goal goal, double limit, Tolerance tolerance, std::span<const double> logs,
                  std::span<const double> shadow, std::span<const char> is_possible) {
  const size_t best = std::max_element(logs.begin(), logs.end()) - logs.begin();
  double lead = INFINITY;
  for (size_t coset = 0; coset < logs.size(); ++coset) {
    if (!is_possible[coset]) continue;
    if (goal == Goal::kLogarithms &&
        !(std::abs(logs[coset] - shadow[coset]) <= tolerance.absolute)) {
      return false;
    }
    if (coset != best) lead = std::min(lead, logs[best] - logs[coset]);
  }
  if (goal == Goal::kLogarithms) return true;
  // How far the best coset moved, and the others in units of `depth` nats below it.
  const auto moved = [&](double depth) {
    const double unit = logs[best] - depth;
    double total = std::abs(logs[best] - shadow[best]);
    for (size_t coset = 0; coset < logs.size(); ++coset) {
      if (coset == best || !is_possible[coset]) continue;
      total += std::abs(std::exp(logs[coset] - unit) - std::exp(shadow[coset] - unit));
    }
    return total;
  };
  if (lead > limit && moved(limit) <= tolerance.of_margin * (1 - std::exp(limit - lead)))
    return true;
  return moved(goal == Goal::kDecision ? std::min(lead, limit) : 0) <= tolerance.absolute;
}

bool shares_agree(double tolerance, std::span<const double> shares,
                  std::span<const double> shadow) {
  bool agree = true;
  for (size_t edge = 0; edge < shares.size(); ++edge) {
    agree &= std::abs(shares[edge] - shadow[edge]) <= tolerance;
    agree &= std::abs(shares[edge] - 0.5) <= 0.5 + tolerance;
  }
  return agree;
}

}  // namespace exactqec
