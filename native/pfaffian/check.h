// Decides whether a result is accurate enough, by comparing it with its shadow.
#pragma once

#include <span>

namespace exactqec {

enum class Goal {
  kDecision,    // The likeliest coset, and the logarithm of its lead up to a limit.
  kPosteriors,  // Each coset to a small part of their total, and the total's logarithm.
  kLogarithms,  // The logarithm of each coset.
  kMarginals,   // The posterior of each edge.
};

// Cosets whose logarithms are this close count as tied, and the first of them wins. That way
// rounding, which differs between rungs and machines, does not break exact ties.
inline constexpr double kTie = 1e-7;

// How far a shadow may be from its result.
struct Tolerance {
  double absolute;
  double of_margin;  // Or else this part of the margin by which a lead is past the limit.
};

int likeliest_coset(std::span<const double> logs);

// A result passes only if its shadow, which is thousands of times less accurate, would itself keep
// the promise. A looser test is unsafe: the harm that rounding does can level off as it grows.
//
// Both are logarithms by coset. Those that `is_possible` rules out are -infinity in both. A lead
// that is clearly past `limit` need not be accurate, and nor need the total then.
bool cosets_agree(Goal goal, double limit, Tolerance tolerance, std::span<const double> logs,
                  std::span<const double> shadow, std::span<const char> is_possible);

bool shares_agree(double tolerance, std::span<const double> shares, std::span<const double> shadow);

}  // namespace exactqec
