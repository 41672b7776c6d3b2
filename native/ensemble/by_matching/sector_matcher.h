// Correlated matchings of a shot's sectors: the lightest, or the lightest of a given parity. A
// join's parity says whether it flips one chosen observable.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "common/parity.h"
#include "ensemble/by_matching/member.h"
#include "ensemble/by_matching/plan.h"
#include "matching/dijkstra_matcher.h"

namespace exactqec {

// A set of one sector's parts that flips just its defects.
struct Join {
  Weight weight = kInfinity;  // kInfinity if none was found
  std::vector<int> parts;

  bool exists() const { return weight != kInfinity; }
};

// Which joins to look for, besides the lightest.
struct ParityGoal {
  enum Wanted { kBoth, kLike, kUnlike };

  // The observables to force, each by itself, by their places in Sector::forced.
  int first = 0, end = 0;
  // Both parities, that of the join `reference`, or the other.
  Wanted wanted = kBoth;
  std::span<const int> reference = {};
  Weight limit = 0;     // How much heavier than the lightest join a forced one may be.
  EdgeRange core = {};  // Where its difference from the lightest may end, or cross a seam.
  // For kLike it is enough to cross a seam where the reference does, which takes one more matching
  // in place of a search. Only the seam's edges in this range are looked at.
  EdgeRange span = {};
};

class SectorMatcher {
 public:
  explicit SectorMatcher(const MatchingPlan& plan);

  // Sorts `detectors` into the vertices of each sector.
  void split(std::span<const int> detectors, BySector& defects) const;

  // Matches one sector with the weights that the `given` parts imply, into `lightest` and
  // `by_parity`. Returns false if nothing has those defects.
  bool match(Member& member, int sector, std::span<const int> defects, const BySector& given,
             const ParityGoal& goal = {});

  // Sets `by_parity` as the last `match` would have with this goal, without matching again. Returns
  // false unless that was of this sector, in one view, with no goal and no own parts given.
  bool force_last(int sector, const ParityGoal& goal);
  // The last `match` leaves its member correlated. This ends that, so it can take other priors.
  void release();

  // Correlated matching: the heralds, then the sectors that inform others, then those that decide.
  // If `gap` is not null, lowers it to the least weight by which a join with other flips is behind.
  bool decode(Member& member, const BySector& defects, BySector& matched, Weight* gap = nullptr);

  int parity_of(int sector, int observable, std::span<const int> parts) const;
  // Appends parts of one sector to `columns`, by their numbers in the whole plan.
  void append_columns(int sector, std::span<const int> parts, std::vector<int>& columns) const;

  PairCanceller cancel_pairs;  // For parts or detectors.
  Join lightest;
  std::vector<std::array<Join, 2>> by_parity;  // [Sector::forced]; set for those of the goal
  // If not null, every matching adds its parts here, by their numbers in the whole plan.
  std::vector<int>* proposed = nullptr;

 private:
  struct LastMatch {
    Member* member = nullptr;
    int sector = -1;
    bool can_be_forced = false;
  };

  void clear_parities(const ParityGoal& goal);
  bool solve_view(Member& member, int sector, int view, std::span<const int> defects);
  void force_each(Member& member, int sector, int view, const ParityGoal& goal);
  bool force(Member& member, int sector, int view, const ParityGoal& goal, int observable,
             int parity, Weight limit);
  bool cross_like(Member& member, int sector, const View& view, const Seam& seam,
                  const ParityGoal& goal);
  void take_join(Member& member, int sector);

  const MatchingPlan& plan_;
  DijkstraMatcher matcher_;
  OddCycleSearch cycles_;
  LastMatch last_;
  Join found_;
  std::vector<int> unforced_;  // The parts of the current view's lightest join.
  std::vector<int> view_defects_, ends_;
  std::vector<int> schedule_;  // The sectors in the order that `decode` matches them.
  size_t first_decision_;
};

}  // namespace exactqec
