#include "ensemble/mean_field.h"

#include <doctest/doctest.h>

#include <algorithm>
#include <numeric>

namespace exactqec {
namespace {

Mechanisms without_observables(const std::vector<std::vector<int>>& rows, int num_detectors,
                               std::vector<double> probabilities) {
  Ragged<int> detectors, observables;
  detectors.clear();
  observables.clear();
  for (const std::vector<int>& row : rows) {
    detectors.items.insert(detectors.items.end(), row.begin(), row.end());
    detectors.end_row();
    observables.end_row();
  }
  return {Symptoms(detectors, observables), num_detectors, std::move(probabilities)};
}

std::vector<int> likeliest(const Mechanisms& mechanisms, const std::vector<int>& defects,
                           double count) {
  MeanField field(mechanisms);
  const std::vector<LocalProblem::Detector> local(defects.size(), {true, 0, 0});
  std::vector<int> chosen;
  // A run must leave nothing behind for the next.
  for (int turn = 0; turn < 2; ++turn) field.run(Priors(mechanisms), defects, local, false);
  field.choose(count, chosen);
  std::ranges::sort(chosen);
  return chosen;
}

TEST_CASE("a chain between two defects beats a dead end, though its middle touches neither") {
  for (const double p : {0.03, 1e-4}) {
    CAPTURE(p);
    const Mechanisms mechanisms =
        without_observables({{0, 1}, {0, 4, 5}, {1, 2}, {2, 3}}, 6, {p, p / 10, p, p});
    CHECK_EQ(likeliest(mechanisms, {0, 3}, 3), std::vector{0, 2, 3});
  }
}

TEST_CASE("a mechanism of any size is the likeliest if it explains the shot alone") {
  for (const int size : {3, 4, 5, 8, 9, 70}) {
    CAPTURE(size);
    std::vector<int> all(size);
    std::iota(all.begin(), all.end(), 0);
    const Mechanisms mechanisms =
        without_observables({all, {0, size}, {1, size + 1}}, size + 2, {0.001, 0.002, 0.002});
    CHECK_EQ(likeliest(mechanisms, all, 1), std::vector{0});
  }
}

}  // namespace
}  // namespace exactqec
