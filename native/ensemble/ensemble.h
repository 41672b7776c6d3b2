// The ensemble, one shot at a time: a gate finds the doubtful paths, members propose the region
// round them, and a sum over that region decides.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "ensemble/beam.h"
#include "ensemble/cosets.h"
#include "ensemble/member.h"
#include "ensemble/proposer.h"
#include "ensemble/region.h"

namespace exactqec {

// What befell a shot. A later one hides an earlier.
enum class Outcome : uint8_t { kGated, kSummed, kPruned, kGaveUp, kImpossible };

class Ensemble {
 public:
  Ensemble(const EnsemblePlan& plan, const Effort& effort);

  // Sets the chances for the shots that follow: [mechanisms], or null for the plan's. They must
  // outlive those shots.
  void use_chances(const double* chances);

  // Correlated matching alone. If `gap` is not null, sets it, in nats and at most `limit`.
  bool correlate(std::span<const int> detectors, double limit, double* gap);
  // The whole method.
  Outcome decode(std::span<const int> detectors);
  // After `decode`, brings `cosets` up to date with the paths that the gate let by. Returns the
  // answer's lead in nats, at most `limit`.
  double weigh(double limit);

  // The last answer, in which a part listed twice cancels.
  const std::vector<int>& correction() const { return correction_; }
  // The sum of ln((1 - p) / p) over its parts, with the chances that they have before any shot.
  double weight();
  // By their flips relative to the answer's.
  const Cosets& cosets() const { return cosets_; }

 private:
  // A window's share of the shot: the chosen parts within it, and their defects.
  struct Share {
    BySector chosen, defects;
  };

  // A path by which the other class is not far behind, with the members' last word on each class.
  struct Doubt {
    int window, sector, cut;
    Flips flips;
    double gap;
    BySector chains[2];
  };

  // Parts with no syndrome that flip observables.
  struct Cycle {
    Flips flips;
    std::vector<int> parts;
  };

  Member& member(int index);
  void share_out();
  void find_doubts(int window, double limit);
  void find_disagreement(int window, int sector);
  Outcome settle(std::span<Doubt> doubts);
  void propose(Doubt& doubt, int index);
  Outcome sum(Flips chosen, const Stage& stage);
  Flips flips_of(int sector, std::span<const int> parts) const;
  void note_cycle(const BySector& a, const BySector& b);
  Flips reduce(Flips flips, std::vector<int>* parts) const;
  bool flip_by(Flips flips);
  Doubt& new_doubt(int window, int sector, int cut);

  const EnsemblePlan& plan_;
  const Effort& effort_;
  const double* chances_;
  std::vector<Member> members_;
  std::vector<uint8_t> is_assigned_;  // [members]
  Proposer proposer_;
  BySector defects_, chosen_;
  std::vector<Share> shares_;  // [windows]
  std::vector<Doubt> doubts_;
  size_t num_doubts_ = 0;
  std::vector<Cycle> cycles_;  // Each lacks the lowest flip of those before it.
  std::vector<int> proposed_, correction_, scratch_;
  Region region_;
  Itinerary itinerary_;
  Beam beam_;
  std::vector<Coset> sums_;
  Cosets cosets_, local_cosets_;
};

}  // namespace exactqec
