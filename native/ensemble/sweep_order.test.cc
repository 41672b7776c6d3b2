#include "ensemble/sweep_order.h"

#include <doctest/doctest.h>

namespace exactqec {
namespace {

TEST_CASE("patches that share only a yoke are swept one after another") {
  // Each patch is a line of detectors, every one of which also has an edge to the yoke.
  constexpr int kPatches = 5, kLength = 20, kYoke = kPatches * kLength;
  const Flips flips(1);
  LocalProblem problem;
  problem.detectors.assign(kYoke + 1, {false, 1, 0});
  problem.targets.clear();
  const auto add_edge = [&](int a, int b) {
    problem.targets.items.insert(problem.targets.items.end(), {a, b});
    problem.targets.end_row();
    problem.mechanisms.push_back({0.1f, b == kYoke ? &flips : nullptr});
  };
  for (int detector = 0; detector < kYoke; ++detector) {
    add_edge(detector, kYoke);
    if (detector % kLength > 0) add_edge(detector - 1, detector);
  }
  SweepPlanner planner;
  SweepOrder order;
  planner.start(problem);
  REQUIRE(planner.next_component(order));
  CHECK_EQ(order.mechanisms.size(), problem.mechanisms.size());
  CHECK_LE(order.num_slots, 4);
  CHECK_FALSE(planner.next_component(order));
}

}  // namespace
}  // namespace exactqec
