// The gate of a model that can be matched. Its correction is that of correlated matching. For each
// observable, the rival is the lightest join that flips it the other way.
#pragma once

#include <vector>

#include "ensemble/by_matching/correlated_matching.h"
#include "ensemble/gate.h"

namespace exactqec {

class MatchingGate final : public Gate {
 public:
  // The correction's parts within one window, and the defects that they flip.
  struct WindowShot {
    BySector matched, defects;
    const Window* window;
  };

  // Where a close call was found, with the rival's parts in that sector and window.
  struct Rival {
    int window, sector;
    int observable;  // Its place in Sector::forced.
    std::vector<int> parts;
  };

  MatchingGate(const MatchingPlan& plan, CorrelatedMatching& matching);

  const Symptoms& columns() const override { return plan_.parts; }
  bool correct(std::span<const int> defects, const Priors& priors,
               std::vector<int>& correction) override;
  double most_close_calls() const override;
  void find_close_calls(double limit, std::vector<CloseCall>& calls) override;
  void append_correction_near(std::span<const CloseCall> group, std::vector<int>& columns) override;

  // Valid until the next `find_close_calls`.
  const Rival& rival(const CloseCall& call) const { return rivals_[call.id]; }
  const WindowShot& window(int index) const { return windows_[index]; }

 private:
  void cut_into_windows();
  void find_defects(WindowShot& shot);
  void narrow_to_rivals(std::span<const CloseCall> calls);
  void force_each_observable(int window, double limit, std::vector<CloseCall>& calls);
  void add_call(Rival rival, double gap, std::vector<CloseCall>& calls);

  const MatchingPlan& plan_;
  CorrelatedMatching& matching_;
  Window whole_run_;
  // For a plan that is not local there are two, whose window is the whole run: the whole shot, and
  // what lies near its rivals.
  std::vector<WindowShot> windows_;
  int num_searched_;  // The first so many of those are searched for rivals.
  // Whether the matcher still holds a matching of the one window, so that need not be done again.
  bool is_just_corrected_ = false;
  std::vector<Rival> rivals_;
  std::vector<int> scratch_;
};

}  // namespace exactqec
