// Takes each shot up the ladder until its answer passes the check. Shots wait on each rung until
// they fill a vector, but no answer depends on which others shared it.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "common/syndromes.h"
#include "matching/join_solver.h"
#include "pfaffian/check.h"
#include "pfaffian/plan.h"

namespace exactqec {

// Python climbs the last rung, in ball arithmetic.
enum Rung : uint8_t { kBound, kGreedy, kMinWeight, kWide, kBalls };

// What all shots and threads share.
struct LadderPlan {
  JoinPlan joins;
  FrontPlan fronts;
  std::vector<double> odds;  // [edges]; exp(-weight)
  std::vector<int> labels;   // [edges]; the coset that each adds
  int num_cosets;
  // Under the plan's weights, a reference lighter than this is proved to be in the likeliest coset.
  double provable_weight;
  const Kernels& kernels;
};

struct Request {
  Goal goal;
  Syndromes syndromes;
  const double* weights;  // [shots, edges], or null for the plan's
  const double* odds;     // Likewise.
  int threads;            // For the subtrees of one vector.
  uint8_t* rungs;         // [shots]
  int32_t* cosets;        // [shots]; the likeliest
  // [shots, cosets] or null: ln P(syndrome, coset) / P(no error). On the last rung, NaN or -inf.
  double* logs;
  double* marginals;  // [shots, edges] or null
};

class Ladder {
 public:
  explicit Ladder(const LadderPlan& plan);

  // Returns the number of shots before the first impossible one.
  size_t climb(const Request& request);

 private:
  bool find_reference(size_t shot, JoinMethod method, Trial& trial);
  Trial& next_trial(Rung rung) { return waiting_[rung][counts_[rung]]; }
  void enqueue(Rung rung);
  void run(Rung rung);
  bool accept(const Trial& trial, const double* class_logs, const double* shares);
  void promote(const Trial& trial, Rung from);
  void find_possible_cosets(const Trial& trial);

  const LadderPlan& plan_;
  const Request* request_ = nullptr;
  JoinSolver solver_;
  std::array<std::vector<Trial>, kBalls> waiting_;
  std::array<size_t, kBalls> counts_ = {};
  std::array<std::vector<double>, kBalls> class_logs_, shares_;
  std::unique_ptr<Eliminator> eliminators_[2][2];  // By precision, and then by `single`.
  std::vector<int> defects_;
  std::vector<char> is_in_join_;  // [edges]; false between calls
  std::vector<double> logs_;      // [2, cosets]
  // [cosets]: whether edges of finite weight make a cycle that adds it, under the plan's weights
  // and under the current shot's. Then whether the current shot can be in it.
  std::vector<char> plan_cycles_, shot_cycles_, is_possible_;
};

}  // namespace exactqec
