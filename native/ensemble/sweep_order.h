// Chooses the order in which a beam takes in the mechanisms of a region.
//
// Each step takes the remaining mechanisms of one detector, and so closes it. A detector is open
// from its first mechanism to that step. The fewer are open at once, the less the beam must hold.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "ensemble/local_problem.h"

namespace exactqec {

// For one connected component of a region. An open detector has a slot: a bit of the beam's states.
struct SweepOrder {
  // At the odds that the mechanisms after a step flip an open detector. It only prunes.
  struct Guess {
    int slot;
    float odds_ahead;
  };
  // Each `end_of_` is a place in that list. The range begins where the one before it ends.
  struct Mechanism {
    float odds;
    const Flips* flips;  // Null for none.
    int end_of_targets;
  };
  struct Step {
    int slot;  // Of the detector that it closes.
    int end_of_mechanisms;
    int end_of_defects;
    int first_guess, num_guesses;  // For the open neighbours of that detector.
  };

  std::vector<int> targets;  // The slots of each mechanism's detectors, and then spare room.
  std::vector<Guess> guesses;
  std::vector<Mechanism> mechanisms;
  std::vector<int> defects;  // Their slots, by the step that opens them.
  std::vector<Step> steps;
  int num_slots;
  double known_log_odds;  // Of one error with these defects, or minus infinity.

  std::span<const int> targets_of(int m) const {
    return {targets.data() + (m ? mechanisms[m - 1].end_of_targets : 0),
            targets.data() + mechanisms[m].end_of_targets};
  }
  std::span<const Guess> guesses_of(const Step& step) const {
    return std::span(guesses).subspan(step.first_guess, step.num_guesses);
  }
};

class SweepPlanner {
 public:
  // `problem` must stay as it is until the last of its components has been planned.
  void start(const LocalProblem& problem);
  // Plans the next connected component that can flip an observable, if one is left.
  bool next_component(SweepOrder& order);

 private:
  static constexpr int kUnopened = -1, kClosed = -2;

  void take(int mechanism, SweepOrder& order);
  int far_end(int start);
  void open(int detector, SweepOrder& order);
  int next_to_close(SweepOrder& order);
  void look_ahead(SweepOrder& order);

  const LocalProblem* problem_ = nullptr;
  Ragged<int> mechanisms_at_, neighbors_;  // [detectors]
  std::vector<uint8_t> is_taken_;          // [mechanisms]
  size_t next_mechanism_ = 0;
  std::vector<int> slot_, unopened_neighbors_, seen_;  // [detectors]
  std::vector<float> factors_, marginals_left_;        // [detectors]
  std::vector<int> open_, free_slots_, component_;
  std::vector<int> detector_of_target_, detector_of_guess_;  // Beside the order's lists.
};

}  // namespace exactqec
