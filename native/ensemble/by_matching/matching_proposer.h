// Proposes by matching: each member matches each close call again, with its own weights (Shutty,
// Newman and Villalonga, arXiv:2401.12434). The first does so with the gate's parity and with the
// rival's, and the later ones take turns with those.
#pragma once

#include <array>
#include <vector>

#include "ensemble/by_matching/matching_gate.h"
#include "ensemble/proposer.h"

namespace exactqec {

class MatchingProposer final : public Proposer {
 public:
  MatchingProposer(const MatchingPlan& plan, CorrelatedMatching& matching, const MatchingGate& gate)
      : plan_(plan), matching_(matching), gate_(gate) {}

  void propose(std::span<const CloseCall> group, int first, int end, Proposals& proposals) override;

 private:
  void match_again(const MatchingGate::Rival& where, Member& member, BySector& correction);

  const MatchingPlan& plan_;
  CorrelatedMatching& matching_;
  const MatchingGate& gate_;
  // For each close call of the group, the latest correction with the gate's parity and with the
  // rival's. Each member starts from those of the one before.
  std::vector<std::array<BySector, 2>> latest_;
};

}  // namespace exactqec
