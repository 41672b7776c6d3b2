#include "ensemble/region.h"

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>

namespace exactqec {
namespace {

// Detectors 0 and 1 are joined directly, by a likely detour through 2, and by a rare one through 3.
Mechanisms two_detours() {
  const Ragged<int> detectors = {{0, 2, 4, 6, 8, 10}, {0, 1, 0, 2, 0, 3, 1, 2, 1, 3}};
  const Ragged<int> observables = {{0, 0, 1, 1, 1, 1}, {0}};
  return {Symptoms(detectors, observables), 4, {0.2, 0.1, 0.01, 0.1, 0.01}};
}

std::vector<bool> defects_of(const LocalProblem& problem) {
  std::vector<bool> defects;
  for (const auto& detector : problem.detectors) defects.push_back(detector.is_defect);
  return defects;
}

TEST_CASE("a region has the proposals' mechanisms, and then the likeliest detour") {
  const Mechanisms mechanisms = two_detours();
  const Priors priors(mechanisms);
  Region region(mechanisms, mechanisms);
  region.start(std::vector{0}, priors);
  const LocalProblem& problem = region.gather(priors, 1.5);
  CHECK_EQ(defects_of(problem), std::vector<bool>{true, true, false});
  CHECK_EQ(problem.num_proposed, 2);
  CHECK_EQ(problem.detectors[0].known_log_odds, doctest::Approx(std::log(0.25)));
  REQUIRE_EQ(problem.num_mechanisms(), 3);
  const auto flipping = std::ranges::find_if(problem.mechanisms, &LocalProblem::Mechanism::flips);
  REQUIRE(flipping != problem.mechanisms.end());
  CHECK_EQ(flipping->odds, doctest::Approx(1.0 / 9));

  // A fringe does not outlast its sum, but a proposal does, however unlikely it is.
  CHECK_EQ(region.gather(priors, 0).num_mechanisms(), 1);
  CHECK_EQ(region.gather(priors, 9).num_mechanisms(), 5);
  region.add(std::vector{2, 4});
  CHECK_EQ(region.gather(priors, 0).num_mechanisms(), 3);
  CHECK_EQ(region.gather(priors, 0).num_proposed, 3);
  region.start({}, priors);
  CHECK_EQ(region.gather(priors, INFINITY).num_mechanisms(), 0);
}

TEST_CASE("a region follows the shot's priors, and a column listed twice leaves no defect") {
  const Mechanisms mechanisms = two_detours();
  Priors priors(mechanisms);
  priors.change(1, 0);
  Region region(mechanisms, mechanisms);
  region.start(std::vector{0, 0}, priors);
  region.add(std::vector{1});
  const LocalProblem& problem = region.gather(priors, INFINITY);
  CHECK_EQ(defects_of(problem), std::vector<bool>(4, false));
  CHECK_EQ(problem.num_mechanisms(), 4);
}

}  // namespace
}  // namespace exactqec
