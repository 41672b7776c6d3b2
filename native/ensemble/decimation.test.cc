#include "ensemble/decimation.h"

#include <doctest/doctest.h>

#include <map>
#include <utility>

#include "ensemble/small_models.test.h"

namespace exactqec {
namespace {

// The first `num_proposed` detectors are defects, and every probability is multiplied by `scale`.
LocalProblem problem_of(const Mechanisms& mechanisms, int num_proposed, double scale) {
  LocalProblem problem;
  problem.num_proposed = num_proposed;
  problem.least_marginal = 1e-20f;
  problem.targets = mechanisms.detectors;
  for (int detector = 0; detector < mechanisms.num_detectors(); ++detector) {
    problem.detectors.push_back({detector < num_proposed, 1, 0});
  }
  for (int m = 0; m < mechanisms.size(); ++m) {
    problem.mechanisms.push_back({static_cast<float>(scale * mechanisms.probabilities[m]),
                                  mechanisms.flips_any(m) ? &mechanisms.flips(m) : nullptr});
  }
  return problem;
}

// The total odds of the errors that flip just the defects, by the observables that they flip.
std::map<Flips, double> odds_by_coset(const LocalProblem& problem,
                                      std::span<const LocalProblem::Mechanism> undetectable) {
  std::map<std::pair<uint64_t, Flips>, double> odds = {{{}, 1}};
  const auto add = [&](LocalProblem::Mechanism mechanism, std::span<const int> detectors) {
    for (auto [state, value] : std::map(odds)) {
      auto next = state;
      for (const int detector : detectors) next.first ^= uint64_t{1} << detector;
      if (mechanism.flips) next.second ^= *mechanism.flips;
      odds[next] += value * mechanism.odds;
    }
  };
  for (int m = 0; m < problem.num_mechanisms(); ++m) add(problem.mechanisms[m], problem.targets[m]);
  for (const auto mechanism : undetectable) add(mechanism, {});
  uint64_t defects = 0;
  for (int d = 0; d < problem.num_detectors(); ++d) {
    defects |= uint64_t{problem.detectors[d].is_defect} << d;
  }
  std::map<Flips, double> cosets;
  for (const auto& [state, value] : odds) {
    if (state.first == defects) cosets[state.second] = value;
  }
  return cosets;
}

TEST_CASE("removing the quiet detectors leaves each coset's odds nearly as they were") {
  int compared = 0;
  for (uint64_t seed = 0; seed < 40; ++seed) {
    CAPTURE(seed);
    const Mechanisms mechanisms = random_mechanisms(seed, 6, 12, {0, 70});
    const LocalProblem given = problem_of(mechanisms, 3, 0.1);
    Decimation decimation;
    const LocalProblem& result = decimation.run(given);
    REQUIRE_EQ(result.num_detectors(), 3);
    const auto expected = odds_by_coset(given, {});
    auto found = odds_by_coset(result, decimation.undetectable());
    double total = 0;
    for (const auto& [flips, odds] : expected) total += odds;
    for (const auto& [flips, odds] : expected) {
      // The rarest cosets may need four mechanisms at one detector.
      if (odds < 0.01 * total) continue;
      CHECK_EQ(found[flips] / odds, doctest::Approx(1).epsilon(0.05));
      ++compared;
    }
  }
  CHECK_GT(compared, 60);
}

TEST_CASE("a detector stays if one of its mechanisms is likely, as an erased one is") {
  const Ragged<int> detectors = {{0, 2, 4, 6}, {0, 1, 1, 2, 2, 3}},
                    observables = {{0, 0, 0, 0}, {}};
  const Mechanisms chain(Symptoms(detectors, observables), 4, {0.1, 0.1, 1});
  const LocalProblem given = problem_of(chain, 1, 1);
  Decimation decimation;
  const LocalProblem& result = decimation.run(given);
  CHECK_EQ(result.num_detectors(), 3);
  REQUIRE_EQ(result.num_mechanisms(), 2);
  CHECK_EQ(result.mechanisms[0].odds * result.mechanisms[1].odds, doctest::Approx(0.01));
}

}  // namespace
}  // namespace exactqec
