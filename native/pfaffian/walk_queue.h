// Takes trials through the walks of each observable in turn. Some need one round and some ten, so a
// lane gets the next trial as soon as its own is proved or has no hope.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "pfaffian/plan.h"
#include "pfaffian/tilt.h"

namespace exactqec {

class WalkQueue {
 public:
  // Hears of each trial once, and may swap it for a spare one.
  using Verdict = std::function<void(Trial& trial, bool is_proved)>;

  WalkQueue(const std::vector<Tilt>& tilts, const Kernels& kernels, Verdict verdict);

  // Drops any trials that wait. The next ones must be shown to lead by over `lead` nats.
  void restart(double lead);
  // Swaps the trial for a spare one.
  void add(Trial& trial) { add(0, trial); }
  void finish();

 private:
  struct Lane {
    Trial trial;
    int rounds;
    double shortfall;  // Of the last round's proof, in nats.
  };
  struct Stage {
    std::unique_ptr<Walker> walker;
    std::vector<Lane> lanes;
    std::vector<double> leads;  // [lanes]
    unsigned busy = 0;          // A bit for each lane.
  };

  void add(size_t observable, Trial& trial);
  void advance(size_t observable);

  const std::vector<Tilt>& tilts_;
  const Kernels& kernels_;
  const Verdict verdict_;
  std::vector<Stage> stages_;  // [observables]
  double lead_ = 0;
};

}  // namespace exactqec
