#include "ensemble/sum.h"

#include <doctest/doctest.h>

#include "ensemble/small_models.test.h"

namespace exactqec {
namespace {

Stage stage_with(Pruning pruning) { return {1, INFINITY, pruning, 1, 0, INFINITY, 0}; }

void fill_region(Region& region, const Mechanisms& mechanisms, const std::vector<int>& error) {
  region.start(error, Priors(mechanisms));
  region.add(error_of((1u << mechanisms.size()) - 1));
}

TEST_CASE("a beam that prunes nothing agrees with enumeration") {
  for (uint64_t seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    const Mechanisms mechanisms = random_mechanisms(seed, 4 + seed % 9, 12, {0, 31, 32, 200});
    const std::vector<int> error = error_of(scramble(seed + 100) % 4096);
    Region region(mechanisms, mechanisms);
    fill_region(region, mechanisms, error);
    Posterior posterior;
    REQUIRE(Sum(portable::kBeamKernels)
                .run(region, Priors(mechanisms), stage_with({60, 5000}), posterior) ==
            Outcome::kSummed);
    const auto expected = enumerate_cosets(mechanisms, syndrome_of(mechanisms, error));
    const double best = expected.at(posterior.likeliest());
    for (const auto& [flips, probability] : expected) {
      CHECK_EQ(std::exp(posterior.log_odds(flips)),
               doctest::Approx(probability / best).epsilon(1e-4));
    }
  }
}

TEST_CASE("a narrow beam says that it pruned or gave up") {
  int pruned = 0, gave_up = 0;
  for (uint64_t seed = 0; seed < 30; ++seed) {
    const Mechanisms mechanisms = random_mechanisms(seed, 10, 30, {0});
    Region region(mechanisms, mechanisms);
    fill_region(region, mechanisms,
                error_of(scramble(seed + 100) & scramble(seed + 200) & 0x3fffffff));
    Posterior posterior;
    const Outcome outcome =
        Sum(portable::kBeamKernels).run(region, Priors(mechanisms), stage_with({60, 1}), posterior);
    pruned += outcome == Outcome::kPruned;
    gave_up += outcome == Outcome::kGaveUp;
  }
  CHECK_GT(pruned, 0);
  CHECK_GT(gave_up, 0);
  CHECK_EQ(pruned + gave_up, 30);
}

}  // namespace
}  // namespace exactqec
