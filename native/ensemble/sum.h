// The part that decides: it sums each coset over all errors within a region.
#pragma once

#include <vector>

#include "ensemble/beam.h"
#include "ensemble/calibration.h"
#include "ensemble/decimation.h"
#include "ensemble/method.h"
#include "ensemble/region.h"
#include "ensemble/sweep_order.h"

namespace exactqec {

class Sum {
 public:
  explicit Sum(const BeamKernels& kernels) : beam_(kernels) {}

  // Convolves `posterior` with the distribution of the flips that the region's mechanisms make,
  // given its defects. Returns kSummed, kPruned or kGaveUp.
  Outcome run(Region& region, const Priors& priors, const Stage& stage, Posterior& posterior) {
    Outcome outcome = Outcome::kSummed;
    const LocalProblem& problem = decimation_.run(region.gather(priors, stage.breadth));
    for (const auto [odds, flips] : decimation_.undetectable()) {
      sums_ = {{{}, 1}, {*flips, odds}};
      Calibration::temper(sums_, stage);
      posterior.convolve(sums_);
    }
    planner_.start(problem);
    while (planner_.next_component(order_)) {
      if (beam_.run(order_, stage.pruning, sums_)) outcome = Outcome::kPruned;
      // A beam that has lost even the correction that it started from is not to be trusted.
      if (sums_.empty() || beam_.log_total() < order_.known_log_odds - kRounding) {
        return Outcome::kGaveUp;
      }
      Calibration::temper(sums_, stage);
      posterior.convolve(sums_);
    }
    return outcome;
  }

 private:
  static constexpr double kRounding = 0.01;  // In nats.

  Decimation decimation_;
  SweepPlanner planner_;
  SweepOrder order_;
  Beam beam_;
  std::vector<Coset> sums_;
};

}  // namespace exactqec
