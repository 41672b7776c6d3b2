// The ensemble's schedule for one shot: a gate finds the close calls, a proposer shows the region
// round each group of them, and a sum over that region decides.
#pragma once

#include <span>
#include <vector>

#include "ensemble/calibration.h"
#include "ensemble/effort.h"
#include "ensemble/gate.h"
#include "ensemble/logical_basis.h"
#include "ensemble/method.h"
#include "ensemble/plausibility.h"
#include "ensemble/proposer.h"
#include "ensemble/region.h"
#include "ensemble/sum.h"

namespace exactqec {

class Ensemble final : public Method {
 public:
  // All four must outlive it.
  Ensemble(const Mechanisms& mechanisms, const Effort& effort, Gate& gate, Proposer& proposer);

  void decode(std::span<const int> defects, const Priors& priors, std::optional<double> limit,
              Answer& answer) override;

 private:
  const Schedule& weighing() const {
    return effort_.to_weigh.stages.empty() ? effort_.to_decide : effort_.to_weigh;
  }
  Outcome settle_all(const Schedule& schedule, const Priors& priors, Posterior& posterior);
  void give_up(const Priors& priors, std::optional<double> limit, Answer& answer);
  bool is_surely_past(double limit);
  Outcome settle(std::span<const CloseCall> group, std::span<const Stage> stages,
                 const Priors& priors);
  Flips start_region(std::span<const CloseCall> group, const Priors& priors);
  void add_proposals(std::span<const CloseCall> group, int first, int end);
  Flips move_to_likeliest(Answer& answer);
  void note_overruling(std::span<const CloseCall> group);
  void add_distant_rivals(const Priors& priors, double limit, Posterior& posterior);

  const Mechanisms& mechanisms_;
  const Effort& effort_;
  Gate& gate_;
  Proposer& proposer_;
  const Calibration calibration_;
  const Plausibility plausibility_;
  Region region_;
  Sum sum_;
  LogicalBasis logicals_, nearest_;
  std::vector<int> overruling_;  // The columns of the cycles by which sums overruled the gate.
  std::vector<CloseCall> calls_, doubtful_;
  std::vector<CloseCall> counted_;  // All the rivals that count towards a gap, near or not.
  std::vector<double> leads_;       // [calls]; in nats, of the sum over its group
  std::vector<int> near_;
  Proposals proposals_;
  Posterior of_group_;
};

}  // namespace exactqec
