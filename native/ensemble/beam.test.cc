#include "ensemble/beam.h"

#include <doctest/doctest.h>

#include <cmath>
#include <list>
#include <map>

#include "common/instruction_set.h"
#include "common/scramble.h"

namespace exactqec {
namespace {

// One connected component, which owns its mechanisms' flips.
struct Component {
  explicit Component(std::vector<uint8_t> is_defect) {
    for (const bool each : is_defect) problem.detectors.push_back({each, 1, 0});
    problem.targets.clear();
  }

  void add(float odds, uint64_t detectors, const Flips& own) {
    for (int detector = 0; detector < 64; ++detector) {
      if (detectors >> detector & 1) problem.targets.items.push_back(detector);
    }
    problem.targets.end_row();
    problem.mechanisms.push_back({odds, &*flips.insert(flips.end(), own)});
    masks.push_back(detectors);
  }

  // The total odds of each coset that a beam keeps.
  std::map<Flips, double> sum(const Pruning& pruning,
                              [[maybe_unused]] const std::string& instruction_set) const {
    SweepPlanner planner;
    SweepOrder order;
    planner.start(problem);
    REQUIRE(planner.next_component(order));
    Beam beam(EXACTQEC_SELECT(instruction_set, kBeamKernels));
    std::vector<Coset> sums;
    beam.run(order, pruning, sums);
    double total = 0;
    for (const Coset& coset : sums) total += coset.probability;
    std::map<Flips, double> odds;
    for (const Coset& coset : sums) {
      odds[coset.flips] = coset.probability / total * std::exp(beam.log_total());
    }
    CHECK_EQ(odds.size(), sums.size());
    return odds;
  }

  LocalProblem problem;
  std::list<Flips> flips;
  std::vector<uint64_t> masks;  // [mechanisms]; of their detectors
};

Flips only(int observable) {
  Flips flips;
  flips.toggle(observable);
  return flips;
}

// Every mechanism flips detector 0, about half of the others, and about half of the observables.
// No detector is a defect.
Component random_component(uint64_t seed, int num_detectors, int count, int num_observables) {
  uint64_t state = scramble(seed);
  Component component{std::vector<uint8_t>(num_detectors)};
  for (int m = 0; m < count; ++m) {
    Flips flips;
    for (int observable = 0; observable < num_observables; ++observable) {
      if (scramble(++state) & 1) flips.toggle(observable);
    }
    const float odds = 0.05f * (1 + scramble(++state) % 16);
    component.add(odds, scramble(++state) % (1 << num_detectors) | 1, flips);
  }
  return component;
}

TEST_CASE("a beam's total odds are those of enumeration, however many words a state takes") {
  constexpr int kMechanisms = 12;
  for (const int num_observables : {1, 26, 29, 40, 60, 150}) {
    for (const int num_detectors : {3, 6}) {
      CAPTURE(num_observables);
      CAPTURE(num_detectors);
      const Component component =
          random_component(num_observables, num_detectors, kMechanisms, num_observables);
      std::map<Flips, double> expected;
      for (int error = 0; error < 1 << kMechanisms; ++error) {
        uint64_t syndrome = 0;
        double odds = 1;
        Flips flips;
        for (int m = 0; m < kMechanisms; ++m) {
          if (!(error >> m & 1)) continue;
          syndrome ^= component.masks[m];
          odds *= component.problem.mechanisms[m].odds;
          flips ^= *component.problem.mechanisms[m].flips;
        }
        if (syndrome == 0) expected[flips] += odds;
      }
      const auto found = component.sum({80, 5000}, instruction_sets()[0]);
      REQUIRE_EQ(found.size(), expected.size());
      for (const auto& [flips, odds] : expected) {
        CHECK_EQ(found.at(flips) / odds, doctest::Approx(1).epsilon(1e-4));
      }
    }
  }
}

TEST_CASE("a state's product takes more factors than one pass holds") {
  for ([[maybe_unused]] const std::string& name : instruction_sets()) {
    BeamStates states(EXACTQEC_SELECT(name, kBeamKernels));
    states.reset(14, 1);
    states.toggle(2);
    states.toggle(13);
    std::vector<ByBit> factors;
    for (int bit = 0; bit < 14; ++bit) factors.push_back({states.bit(bit), 3, 2});
    const uint32_t move = 1;
    states.branch(5, factors, {states.bit(0), 0, 0}, &move);
    REQUIRE_EQ(states.size(), 2);
    CHECK_EQ(states.scores()[1], 5 * 9 * 4096);
    CHECK(states.has(1, 0));
  }
}

TEST_CASE("every instruction set gives the same sums, with pruning too") {
  for (const int width : {3, 50, 1000}) {
    const Component component = random_component(width, 8, 30, 40);
    const auto portable = component.sum({20, width}, "portable");
    CHECK_FALSE(portable.empty());
    for (const std::string& name : instruction_sets()) {
      CHECK(component.sum({20, width}, name) == portable);
    }
  }
}

TEST_CASE("a full beam drops its least likely states, whenever they arrive") {
  // Each of many mechanisms explains the one defect, and flips an observable of its own.
  constexpr int kMechanisms = 100;
  for (const int likeliest : {0, 40, kMechanisms - 2}) {
    Component component(std::vector<uint8_t>{1});
    for (int m = 0; m < kMechanisms; ++m) {
      component.add(m == likeliest ? 0.012f : m == likeliest + 1 ? 0.011f : 0.01f, 1, only(m));
    }
    const auto found = component.sum({60, 2}, instruction_sets()[0]);
    REQUIRE_EQ(found.size(), 2);
    CHECK(found.contains(only(likeliest)));
    CHECK(found.contains(only(likeliest + 1)));
  }
}

TEST_CASE("a full beam keeps its width of states that tie") {
  Component component(std::vector<uint8_t>{1});
  for (int m = 0; m < 9; ++m) component.add(1.f / 64, 1, only(m));
  CHECK_EQ(component.sum({6, 4}, instruction_sets()[0]).size(), 4);
}

}  // namespace
}  // namespace exactqec
