#include "ensemble/by_matching/matching_gate.h"

#include <algorithm>
#include <utility>

namespace exactqec {

MatchingGate::MatchingGate(const MatchingPlan& plan, CorrelatedMatching& matching)
    : plan_(plan), matching_(matching), num_searched_(static_cast<int>(plan.windows.size())) {
  for (const Window& window : plan.windows) windows_.push_back({{}, {}, &window});
  if (plan.is_local || num_searched_ == 1) return;
  whole_run_.cores.resize(plan.sectors.size());
  whole_run_.spans.resize(plan.sectors.size());
  windows_.assign(2, {{}, {}, &whole_run_});
  num_searched_ = 1;
}

bool MatchingGate::correct(std::span<const int> defects, const Priors& priors,
                           std::vector<int>& correction) {
  if (!matching_.correct(defects, priors, correction)) return false;
  cut_into_windows();
  is_just_corrected_ = num_searched_ == 1;
  return true;
}

void MatchingGate::cut_into_windows() {
  BySector& matched = matching_.matched;
  if (num_searched_ == 1) {
    windows_[0].matched.swap(matched);
    windows_[0].defects.swap(matching_.defects);
    return;
  }
  for (std::vector<int>& parts : matched) std::ranges::sort(parts);
  for (WindowShot& shot : windows_) {
    shot.matched.resize(matched.size());
    for (size_t sector = 0; sector < matched.size(); ++sector) {
      const std::span<const int> parts = shot.window->spans[sector].of(matched[sector]);
      shot.matched[sector].assign(parts.begin(), parts.end());
    }
    find_defects(shot);
  }
}

void MatchingGate::find_defects(WindowShot& shot) {
  scratch_.clear();
  for (size_t sector = 0; sector < shot.matched.size(); ++sector) {
    for (const int part : shot.matched[sector]) {
      const auto detectors = plan_.parts.detectors[plan_.sectors[sector].first_part + part];
      scratch_.insert(scratch_.end(), detectors.begin(), detectors.end());
    }
  }
  matching_.matcher.cancel_pairs(scratch_);
  matching_.matcher.split(scratch_, shot.defects);
}

double MatchingGate::most_close_calls() const {
  size_t forced = 0;
  for (const Sector& sector : plan_.sectors) forced += sector.forced.size();
  return static_cast<double>(std::max<size_t>(forced, 1) * num_searched_);
}

void MatchingGate::find_close_calls(double limit, std::vector<CloseCall>& calls) {
  rivals_.clear();
  for (int window = 0; window < num_searched_; ++window) {
    force_each_observable(window, limit, calls);
  }
  if (windows_[0].window == &whole_run_ && !rivals_.empty()) {
    narrow_to_rivals(std::span(calls).last(rivals_.size()));
  }
}

void MatchingGate::force_each_observable(int index, double limit, std::vector<CloseCall>& calls) {
  SectorMatcher& matcher = matching_.matcher;
  WindowShot& shot = windows_[index];
  for (int sector = 0; sector < static_cast<int>(plan_.sectors.size()); ++sector) {
    const int count = static_cast<int>(plan_.sectors[sector].forced.size());
    if (count == 0) continue;
    // The sector's own parts are hidden, or they would make themselves lighter.
    scratch_.clear();
    scratch_.swap(shot.matched[sector]);
    const ParityGoal goal = {
        0, count, ParityGoal::kUnlike, scratch_, weight_of(limit), shot.window->cores[sector]};
    if (!(std::exchange(is_just_corrected_, false) && matcher.force_last(sector, goal))) {
      matcher.match(matching_.member(0), sector, shot.defects[sector], shot.matched, goal);
    }
    scratch_.swap(shot.matched[sector]);
    for (int observable = 0; observable < count; ++observable) {
      const int other = 1 - matcher.parity_of(sector, observable, shot.matched[sector]);
      const Join& rival = matcher.by_parity[observable][other];
      if (!rival.exists()) continue;
      const double gap = (rival.weight - matcher.lightest.weight) / kUnitsPerNat;
      if (gap < limit) add_call({index, sector, observable, rival.parts}, gap, calls);
    }
  }
}

// A sum over the whole of a long run would give up. This moves the rivals to the second of
// `windows_`, which keeps only the spans of the windows that their cycles pass through.
void MatchingGate::narrow_to_rivals(std::span<const CloseCall> calls) {
  std::vector<uint8_t> is_passed(plan_.windows.size());
  for (const CloseCall& call : calls) {
    Rival& rival = rivals_[call.id];
    const std::vector<int>& matched = windows_[0].matched[rival.sector];
    rival.parts.insert(rival.parts.end(), matched.begin(), matched.end());
    matching_.matcher.cancel_pairs(rival.parts);
    for (const int part : rival.parts) {
      const auto is_earlier = [&](const Window& w) { return w.cores[rival.sector].end <= part; };
      is_passed[std::ranges::partition_point(plan_.windows, is_earlier) - plan_.windows.begin()] =
          true;
    }
  }
  WindowShot& near = windows_[1];
  near.matched.assign(plan_.sectors.size(), {});
  for (size_t sector = 0; sector < plan_.sectors.size(); ++sector) {
    scratch_ = windows_[0].matched[sector];
    std::ranges::sort(scratch_);
    int listed = 0;
    for (size_t window = 0; window < is_passed.size(); ++window) {
      if (!is_passed[window]) continue;
      const EdgeRange span = plan_.windows[window].spans[sector];
      const std::span<const int> parts =
          EdgeRange{std::max(span.first, listed), span.end}.of(scratch_);
      near.matched[sector].insert(near.matched[sector].end(), parts.begin(), parts.end());
      listed = span.end;
    }
  }
  find_defects(near);
  for (Rival& rival : rivals_) {
    const std::vector<int>& matched = near.matched[rival.sector];
    rival.parts.insert(rival.parts.end(), matched.begin(), matched.end());
    matching_.matcher.cancel_pairs(rival.parts);
    rival.window = 1;
  }
}

// Adds nothing if the rival is one that this window already has.
void MatchingGate::add_call(Rival rival, double gap, std::vector<CloseCall>& calls) {
  CloseCall call{{}, {}, gap, 0, static_cast<int>(rivals_.size())};
  matching_.matcher.append_columns(rival.sector, rival.parts, call.cycle);
  matching_.matcher.append_columns(rival.sector, windows_[rival.window].matched[rival.sector],
                                   call.cycle);
  call.flips = plan_.parts.flips(call.cycle);
  if (!call.flips.any()) return;
  if (!rivals_.empty()) {
    // One path may flip several observables.
    const auto is_same = [&](const CloseCall& earlier) {
      const Rival& other = rivals_[earlier.id];
      return other.window == rival.window && other.sector == rival.sector &&
             earlier.flips == call.flips;
    };
    if (std::any_of(calls.end() - rivals_.size(), calls.end(), is_same)) return;
    // Windows overlap their neighbours, so those are summed together.
    call.group = calls.back().group + (rival.window > rivals_.back().window + 1);
  }
  rivals_.push_back(std::move(rival));
  calls.push_back(std::move(call));
}

void MatchingGate::append_correction_near(std::span<const CloseCall> group,
                                          std::vector<int>& columns) {
  for (int sector = 0; sector < static_cast<int>(plan_.sectors.size()); ++sector) {
    // A part that lies in two windows is listed once.
    int last = -1;
    for (const CloseCall& call : group) {
      const int listed = last;
      for (const int part : windows_[rival(call).window].matched[sector]) {
        if (part <= listed) continue;
        last = std::max(last, part);
        columns.push_back(plan_.sectors[sector].first_part + part);
      }
    }
  }
}

}  // namespace exactqec
