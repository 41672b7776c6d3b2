// Takes each shot up the ladder until its answer passes the check. Shots wait on each step until
// they fill a vector, but no answer depends on which others shared it.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "common/syndromes.h"
#include "matching/greedy.h"
#include "matching/join_solver.h"
#include "pfaffian/check.h"
#include "pfaffian/cycle_space.h"
#include "pfaffian/detours.h"
#include "pfaffian/plan.h"
#include "pfaffian/proof.h"
#include "pfaffian/walk_queue.h"

namespace exactqec {

// Python climbs the last rung, in ball arithmetic of any precision.
enum class Rung : uint8_t { kBound, kGreedy, kMinWeight, kPaired, kWide, kFixedBalls, kBalls };

struct Step {
  Rung rung;
  Arithmetic plain, shadow;
  Tolerance tolerance;
  bool has_plain_result = false;  // From the step before.
};

// What all shots and threads share.
struct LadderPlan {
  JoinPlan joins;
  FrontPlan fronts;
  std::vector<double> odds;  // [edges]; exp(-weight)
  std::vector<int> labels;   // [edges]; the coset that each adds
  int num_cosets;
  std::vector<CycleBound> bounds;  // For the plan's weights.
  std::vector<Tilt> tilts;         // Likewise: one for each observable, or none.
  bool is_certified;               // Whether a proof must stand in for every check.
  const Kernels& kernels;
};

struct Request {
  Goal goal;
  double limit;  // A lead that is wider need not be measured. See cosets_agree.
  Syndromes syndromes;
  const double* weights;  // [shots, edges], or null for the plan's
  const double* odds;     // Likewise.
  bool tries_greedy;      // Only with the plan's weights.
  int threads;            // For the work on one vector.
  Rung* rungs;            // [shots]
  int32_t* cosets;        // [shots]; the likeliest
  double* logs;           // [shots, cosets] or null: ln P(syndrome, coset) / P(no error)
  double* marginals;      // [shots, edges] or null
};

class Ladder {
 public:
  explicit Ladder(const LadderPlan& plan);

  // Returns the number of shots before the first impossible one.
  size_t climb(const Request& request);

 private:
  static constexpr int kNumSteps = 6;

  struct Results {
    std::vector<double> logs, shares;  // As Eliminator::run writes them.
  };
  struct Queue {
    std::vector<Trial> trials;
    size_t count = 0;
    Results plain, shadow;
  };

  bool find_reference(size_t shot, bool greedily, Trial& trial);
  void report_proved(const Trial& trial);
  void after_walks(Trial& trial, bool is_proved);
  Trial& next_trial(int step) { return queues_[step].trials[queues_[step].count]; }
  void start_at(int step);
  void enqueue(int step);
  void run(int step);
  void eliminate(Arithmetic arithmetic, std::span<const Trial> trials, int threads,
                 Results& results, Results* upper_ends = nullptr);
  bool accept(int step, size_t index);
  void promote(int step, size_t index);
  const CycleSpace& find_possible_cosets(Trial& trial);
  bool settle_by_counting(const Trial& trial, const CycleSpace& cycles);
  void report(const Trial& trial, std::span<const double> logs);

  const LadderPlan& plan_;
  const Request* request_ = nullptr;
  std::span<const Step> steps_;
  int first_min_weight_step_ = 0;
  bool is_graded_ = false;
  GreedyJoiner greedy_;
  JoinSolver solver_;
  Prover prover_;
  Detours detours_;
  std::array<Queue, kNumSteps> queues_;
  WalkQueue walks_;
  Trial spare_;
  std::unique_ptr<Eliminator> eliminators_[kNumArithmetics];
  std::vector<int> defects_, join_;
  std::vector<char> is_in_join_;  // [edges]; false between calls
  std::vector<double> logs_;      // [2, cosets]
  CycleSpace plan_cycles_, shot_cycles_;
};

}  // namespace exactqec
