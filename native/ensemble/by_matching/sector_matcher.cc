#include "ensemble/by_matching/sector_matcher.h"

#include <algorithm>
#include <utility>

namespace exactqec {
namespace {

// In nats: the first limit of the search for an odd cycle, which doubles it as needed.
constexpr double kFirstCycleLimit = 7;
// That search's branches, after which it takes the best cycle so far. Few shots use any.
constexpr int kMostBranches = 50;

}  // namespace

SectorMatcher::SectorMatcher(const MatchingPlan& plan)
    : cancel_pairs(plan.num_parts() + plan.num_detectors()), plan_(plan) {
  const auto add = [&](auto&& is_next) {
    for (size_t index = 0; index < plan.sectors.size(); ++index) {
      if (is_next(plan.sectors[index])) schedule_.push_back(static_cast<int>(index));
    }
  };
  const auto informs_a_decision = [&](const Sector& sector) {
    return std::ranges::any_of(sector.partners, [&](int s) { return plan.sectors[s].is_decisive; });
  };
  add([](const Sector& sector) { return sector.is_heralds; });
  add([](const Sector& sector) { return !sector.is_heralds && !sector.is_decisive; });
  add([&](const Sector& sector) { return sector.is_decisive && informs_a_decision(sector); });
  first_decision_ = schedule_.size();
  add([](const Sector& sector) { return sector.is_decisive; });
}

void SectorMatcher::split(std::span<const int> detectors, BySector& defects) const {
  defects.resize(plan_.sectors.size());
  for (std::vector<int>& vertices : defects) vertices.clear();
  for (const int detector : detectors) {
    const int sector = plan_.sector_of[detector];
    if (sector >= 0) defects[sector].push_back(plan_.vertex_of[detector]);
  }
}

bool SectorMatcher::decode(Member& member, const BySector& defects, BySector& matched,
                           Weight* gap) {
  matched.resize(plan_.sectors.size());
  for (std::vector<int>& parts : matched) parts.clear();
  for (size_t turn = 0; turn < schedule_.size(); ++turn) {
    const int sector = schedule_[turn];
    const int observables =
        gap && turn >= first_decision_ ? static_cast<int>(plan_.sectors[sector].forced.size()) : 0;
    if (observables == 0 && defects[sector].empty()) continue;
    if (observables == 0 && !match(member, sector, defects[sector], matched)) return false;
    // One at a time, since each lowers the limit for the next.
    for (int observable = 0; observable < observables; ++observable) {
      const ParityGoal goal = {.first = observable, .end = observable + 1, .limit = *gap};
      if (!match(member, sector, defects[sector], matched, goal)) return false;
      const Join& rival = by_parity[observable][1 - parity_of(sector, observable, lightest.parts)];
      if (rival.exists()) *gap = std::clamp<Weight>(rival.weight - lightest.weight, 0, *gap);
    }
    matched[sector].swap(lightest.parts);
  }
  return true;
}

bool SectorMatcher::match(Member& member, int index, std::span<const int> defects,
                          const BySector& given, const ParityGoal& goal) {
  const Sector& sector = plan_.sectors[index];
  release();
  lightest.weight = kInfinity;
  clear_parities(goal);
  member.correlate(index, given);
  last_ = {&member, index, false};
  for (int v = 0; v < static_cast<int>(sector.views.size()); ++v) {
    if (!solve_view(member, index, v, defects)) continue;
    take_join(member, index);
    if (found_.weight < lightest.weight) lightest = found_;
    force_each(member, index, v, goal);
  }
  last_.can_be_forced = lightest.exists() && sector.views.size() == 1 && goal.first == goal.end &&
                        given[index].empty();
  return lightest.exists();
}

bool SectorMatcher::force_last(int sector, const ParityGoal& goal) {
  if (sector != last_.sector || !std::exchange(last_.can_be_forced, false)) return false;
  clear_parities(goal);
  force_each(*last_.member, sector, 0, goal);
  return true;
}

void SectorMatcher::release() {
  if (last_.member) last_.member->uncorrelate(last_.sector);
  last_ = {};
}

void SectorMatcher::clear_parities(const ParityGoal& goal) {
  by_parity.resize(std::max<size_t>(by_parity.size(), goal.end));
  for (int observable = goal.first; observable < goal.end; ++observable) {
    for (Join& join : by_parity[observable]) join.weight = kInfinity;
  }
}

// Updates `by_parity` from `found_`, which is the view's lightest join, and by forcing that.
void SectorMatcher::force_each(Member& member, int sector, int v, const ParityGoal& goal) {
  const Weight unforced_weight = found_.weight;
  const bool has_several = goal.end - goal.first > 1;
  if (has_several) {
    matcher_.save();
    unforced_ = found_.parts;
  }
  for (int observable = goal.first; observable < goal.end; ++observable) {
    if (observable > goal.first) {
      matcher_.rewind();
      found_.weight = unforced_weight;
      found_.parts = unforced_;
    }
    const int own = parity_of(sector, observable, found_.parts);
    Join &same = by_parity[observable][own], &other = by_parity[observable][1 - own];
    if (found_.weight < same.weight) same = found_;
    const bool is_like = own == parity_of(sector, observable, goal.reference);
    if (goal.wanted == (is_like ? ParityGoal::kLike : ParityGoal::kUnlike)) continue;
    const Weight limit = std::min(lightest.weight + goal.limit, other.weight) - found_.weight;
    if (limit > 0 && force(member, sector, v, goal, observable, own, limit)) other = found_;
  }
}

// Leaves the matching of the view's `graph` in the matcher, and its edges in `found_`.
bool SectorMatcher::solve_view(Member& member, int index, int v, std::span<const int> defects) {
  const Sector& sector = plan_.sectors[index];
  const View& view = sector.views[v];
  found_.parts.clear();
  if (view.color >= 0) {
    const auto keep = [&](bool of_color) {
      view_defects_.clear();
      for (const int vertex : defects) {
        if ((sector.colors[vertex] == view.color) == of_color) view_defects_.push_back(vertex);
      }
    };
    keep(false);
    if (!matcher_.solve(view.restricted, member.restricted(index, v).now(), view_defects_)) {
      return false;
    }
    matcher_.append_join(found_.parts);
    cancel_pairs(found_.parts);
    keep(true);
    for (const int edge : found_.parts)
      view_defects_.push_back(view.restricted.num_vertices() + edge);
    found_.parts.clear();
    defects = view_defects_;
  }
  if (!matcher_.solve(view.graph, member.parts(index).now(), defects)) return false;
  matcher_.append_join(found_.parts);
  return true;
}

// Replaces `found_`, which has `parity`, by the lightest join of the other parity in this view.
// Returns false if none is less than `limit` heavier.
bool SectorMatcher::force(Member& member, int sector, int v, const ParityGoal& goal, int observable,
                          int parity, Weight limit) {
  const View& view = plan_.sectors[sector].views[v];
  const Weights& weights = member.parts(sector);
  const Weight before = found_.weight;
  if (const Cut* cut = std::get_if<Cut>(&view.crossings[observable])) {
    found_.parts.clear();
    std::vector<Route>& routes = member.routes(sector, v, observable);
    const Forcing forcing = {*cut, routes, weights.lightened(), limit, goal.core};
    if (matcher_.force(forcing, &found_.parts) == limit) return false;
    take_join(member, sector);
    return true;
  }
  const Seam* seam = std::get_if<Seam>(&view.crossings[observable]);
  if (!seam) return false;
  if (goal.wanted == ParityGoal::kLike) {
    return cross_like(member, sector, view, *seam, goal) && found_.weight < before + limit &&
           parity_of(sector, observable, found_.parts) != parity;
  }
  found_.parts.clear();
  const OddCycleTask task = {.graph = view.graph,
                             .seam = *seam,
                             .weights = weights.now(),
                             .cycle_weights = weights.base(),
                             .lightest = member.lightest_cycle(sector, v, observable),
                             .limit = limit,
                             .first_limit = weight_of(kFirstCycleLimit),
                             .most_branches = kMostBranches,
                             .core = goal.core};
  const Weight gap = cycles_.find(task, matcher_, parity, found_.parts);
  if (gap == limit) return false;
  take_join(member, sector);
  // The join may be lighter than the search took it for. Saying so would make the gap depend on the
  // limit.
  found_.weight = before + gap;
  return true;
}

// Replaces `found_` by the lightest join in this view that has the seam edges of `goal.reference`.
bool SectorMatcher::cross_like(Member& member, int sector, const View& view, const Seam& seam,
                               const ParityGoal& goal) {
  // The ends of `found_` are the defects. The seam's edges take care of some, and make others.
  ends_.clear();
  const auto add_ends = [&](int part) {
    for (const int end : {view.graph.ends[2 * part], view.graph.ends[2 * part + 1]}) {
      if (end >= 0) ends_.push_back(end);
    }
  };
  std::ranges::for_each(found_.parts, add_ends);
  found_.parts.clear();
  for (const int part : goal.reference) {
    if (seam.flips[part]) found_.parts.push_back(part);
  }
  std::ranges::for_each(found_.parts, add_ends);
  cancel_pairs(ends_);
  Weights& weights = member.parts(sector);
  bool is_solved = false;
  weights.without(goal.span.of(seam.edges),
                  [&] { is_solved = matcher_.solve(view.graph, weights.now(), ends_); });
  if (!is_solved) return false;
  matcher_.append_join(found_.parts);
  take_join(member, sector);
  return true;
}

void SectorMatcher::take_join(Member& member, int sector) {
  cancel_pairs(found_.parts);
  const Weight* weights = member.parts(sector).now();
  found_.weight = 0;
  for (const int part : found_.parts) found_.weight += weights[part];
  if (proposed) append_columns(sector, found_.parts, *proposed);
}

void SectorMatcher::append_columns(int sector, std::span<const int> parts,
                                   std::vector<int>& columns) const {
  const int first = plan_.sectors[sector].first_part;
  for (const int part : parts) columns.push_back(first + part);
}

int SectorMatcher::parity_of(int sector, int observable, std::span<const int> parts) const {
  int parity = 0;
  for (const int part : parts) parity ^= plan_.sectors[sector].forced[observable][part];
  return parity;
}

}  // namespace exactqec
