#include "ensemble/ensemble.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "ensemble/scramble.h"

namespace exactqec {
namespace {

// In nats: how far behind a member still looks for the other class, and how far past the gate the
// paths that it let by are all counted.
constexpr double kChainLimit = 14, kTail = 6;
// How many members are asked where no class can be forced.
constexpr int kWitnesses = 3;

Weight units(double nats) {
  return 2 * static_cast<Weight>(std::min(nats * kUnitsPerNat, 0x1p58) / 2);
}

double lead(const Cosets& cosets, Flips of) {
  const auto& list = cosets.list();
  const size_t rival = list[0].flips == of;
  return rival == list.size() ? INFINITY : std::log(cosets.chance(of) / list[rival].chance);
}

}  // namespace

Ensemble::Ensemble(const EnsemblePlan& plan, const Effort& effort)
    : plan_(plan),
      effort_(effort),
      chances_(plan.chances.data()),
      members_(effort.stages.empty() ? 1 : effort.stages.back().members),
      is_assigned_(members_.size()),
      proposer_(plan),
      shares_(plan.windows.size()),
      region_(plan) {}

void Ensemble::use_chances(const double* chances) {
  if (chances || chances_ != plan_.chances.data()) std::ranges::fill(is_assigned_, false);
  chances_ = chances ? chances : plan_.chances.data();
}

Member& Ensemble::member(int index) {
  if (!is_assigned_[index]) {
    members_[index].assign(plan_, chances_, index ? effort_.spread : 0,
                           scramble(scramble(effort_.seed) + index));
    is_assigned_[index] = true;
  }
  return members_[index];
}

bool Ensemble::correlate(std::span<const int> detectors, double limit, double* gap) {
  proposer_.split(detectors, defects_);
  Weight least = units(limit);
  if (!proposer_.decode(member(0), defects_, chosen_, gap ? &least : nullptr)) return false;
  if (gap) *gap = least == units(limit) ? limit : least / kUnitsPerNat;
  correction_.clear();
  for (size_t sector = 0; sector < chosen_.size(); ++sector) {
    for (const int part : chosen_[sector]) {
      correction_.push_back(plan_.sectors[sector].first_part + part);
    }
  }
  return true;
}

Outcome Ensemble::decode(std::span<const int> detectors) {
  if (!correlate(detectors, 0, nullptr)) return Outcome::kImpossible;
  share_out();
  num_doubts_ = 0;
  cycles_.clear();
  cosets_.reset();
  for (int window = 0; window < static_cast<int>(shares_.size()); ++window) {
    find_doubts(window, effort_.gate);
    for (int sector = 0; sector < static_cast<int>(plan_.sectors.size()); ++sector) {
      if (plan_.sectors[sector].is_unforceable) find_disagreement(window, sector);
    }
  }
  if (num_doubts_ == 0) return Outcome::kGated;

  // Windows overlap their neighbours, so those are summed together.
  Outcome outcome = Outcome::kSummed;
  for (size_t first = 0, end = 1; first < num_doubts_; ++end) {
    if (end < num_doubts_ && doubts_[end].window <= doubts_[end - 1].window + 1) continue;
    outcome = std::max(outcome, settle(std::span(doubts_).subspan(first, end - first)));
    first = end;
  }
  for (const Coset& coset : cosets_.list()) {
    if (!flip_by(coset.flips)) continue;
    sums_.assign(1, {coset.flips, 1});
    cosets_.convolve(sums_);
    break;
  }
  return outcome;
}

double Ensemble::weight() {
  proposer_.cancel_pairs(correction_);
  double total = 0;
  for (const int part : correction_) {
    double bias = 0;  // ln(1 - 2p), which adds up over independent mechanisms.
    for (const int m : plan_.part_mechanisms[part]) bias += std::log1p(-2 * chances_[m]);
    total += std::log1p(std::exp(bias)) - std::log(-std::expm1(bias));
  }
  return total;
}

void Ensemble::share_out() {
  if (shares_.size() == 1) {
    shares_[0].chosen.swap(chosen_);
    shares_[0].defects.swap(defects_);
    return;
  }
  for (std::vector<int>& parts : chosen_) std::ranges::sort(parts);
  for (size_t window = 0; window < shares_.size(); ++window) {
    Share& share = shares_[window];
    share.chosen.resize(chosen_.size());
    scratch_.clear();
    for (size_t sector = 0; sector < chosen_.size(); ++sector) {
      const EdgeRange span = plan_.windows[window].spans[sector];
      share.chosen[sector].assign(std::ranges::lower_bound(chosen_[sector], span.first),
                                  std::ranges::lower_bound(chosen_[sector], span.end));
      for (const int part : share.chosen[sector]) {
        const auto detectors = plan_.part_detectors[plan_.sectors[sector].first_part + part];
        scratch_.insert(scratch_.end(), detectors.begin(), detectors.end());
      }
    }
    proposer_.cancel_pairs(scratch_);
    proposer_.split(scratch_, share.defects);
  }
}

Ensemble::Doubt& Ensemble::new_doubt(int window, int sector, int cut) {
  if (num_doubts_ == doubts_.size()) doubts_.emplace_back();
  Doubt& doubt = doubts_[num_doubts_++];
  doubt.window = window;
  doubt.sector = sector;
  doubt.cut = cut;
  doubt.chains[0] = doubt.chains[1] = shares_[window].chosen;
  return doubt;
}

void Ensemble::find_doubts(int window, double limit) {
  Share& share = shares_[window];
  const size_t first = num_doubts_;
  for (int sector = 0; sector < static_cast<int>(plan_.sectors.size()); ++sector) {
    for (int cut = 0; cut < static_cast<int>(plan_.sectors[sector].forced.size()); ++cut) {
      const int other = 1 - proposer_.class_of(sector, cut, share.chosen[sector]);
      // The sector's own parts would only vouch for themselves.
      scratch_.clear();
      scratch_.swap(share.chosen[sector]);
      proposer_.match(member(0), sector, share.defects[sector], share.chosen,
                      {cut, other, units(limit), plan_.windows[window].cores[sector]});
      scratch_.swap(share.chosen[sector]);
      const Proposal& rival = proposer_.by_class[other];
      if (!rival.exists()) continue;
      const double gap = (rival.weight - proposer_.free.weight) / kUnitsPerNat;
      const Flips flips = flips_of(sector, rival.parts) ^ flips_of(sector, share.chosen[sector]);
      // One path may cross several cuts.
      const auto is_same = [&](const Doubt& d) { return d.sector == sector && d.flips == flips; };
      if (gap >= limit ||
          std::any_of(doubts_.begin() + first, doubts_.begin() + num_doubts_, is_same)) {
        continue;
      }
      Doubt& doubt = new_doubt(window, sector, cut);
      doubt.flips = flips;
      doubt.gap = gap;
      doubt.chains[1][sector] = rival.parts;
    }
  }
}

// Where no class can be forced, a shot is doubtful if the first few members differ on it.
void Ensemble::find_disagreement(int window, int sector) {
  const Share& share = shares_[window];
  for (int index = 1; index <= kWitnesses && index < static_cast<int>(members_.size()); ++index) {
    if (!proposer_.match(member(index), sector, share.defects[sector], share.chosen)) continue;
    const Flips flips =
        flips_of(sector, proposer_.free.parts) ^ flips_of(sector, share.chosen[sector]);
    if (flips == 0) continue;
    Doubt& doubt = new_doubt(window, sector, -1);
    doubt.flips = flips;
    doubt.gap = 1;
    doubt.chains[1][sector] = proposer_.free.parts;
    return;
  }
}

// Adds members until the sum's lead is wide, and then adds the sum to the shot's cosets.
Outcome Ensemble::settle(std::span<Doubt> doubts) {
  region_.clear();
  Flips chosen = 0;
  for (int sector = 0; sector < static_cast<int>(plan_.sectors.size()); ++sector) {
    int last = -1;
    for (const Doubt& doubt : doubts) {
      const int first_part = plan_.sectors[sector].first_part, done = last;
      for (const int part : shares_[doubt.window].chosen[sector]) {
        if (part <= done) continue;
        last = std::max(last, part);
        region_.add(first_part + part, true);
        chosen ^= plan_.part_flips[first_part + part];
      }
    }
  }
  for (const Doubt& doubt : doubts) {
    note_cycle(doubt.chains[0], doubt.chains[1]);
    for (const int part : doubt.chains[1][doubt.sector]) {
      region_.add(plan_.sectors[doubt.sector].first_part + part, false);
    }
  }

  Outcome outcome = Outcome::kGaveUp;
  Flips previous = 0;
  int count = 0;
  double depth = 0, ahead = INFINITY;
  for (const Stage& stage : effort_.stages) {
    // So close a call will need the last stage anyway.
    if (ahead < stage.enough / 2 && &stage != &effort_.stages.back()) continue;
    proposed_.clear();
    proposer_.proposed = &proposed_;
    for (; count < stage.members; ++count) {
      for (Doubt& doubt : doubts) propose(doubt, count);
    }
    proposer_.proposed = nullptr;
    for (const int part : proposed_) region_.add(part, false);
    outcome = sum(chosen, stage);
    depth = stage.depth;
    if (outcome == Outcome::kGaveUp) continue;
    const Flips best = local_cosets_.list()[0].flips;
    ahead = lead(local_cosets_, best);
    if (std::exchange(previous, best) == best && ahead > stage.enough) break;
  }

  // The matchings answer for a class that the sum did not reach.
  if (outcome == Outcome::kGaveUp) local_cosets_.reset();
  const Flips best = local_cosets_.list()[0].flips;
  for (const Doubt& doubt : doubts) {
    if (outcome == Outcome::kGaveUp) {
      local_cosets_.convolve(doubt.flips, std::exp(-effort_.slope * doubt.gap));
    } else if (local_cosets_.chance(best ^ doubt.flips) == 0) {
      local_cosets_.convolve(doubt.flips, std::exp(-effort_.slope * (depth - 3)));
    }
  }
  cosets_.convolve(local_cosets_.list());
  return outcome;
}

// One member's turn: for each class, it matches the other sectors given the last member's choice in
// the doubtful one, and then that one again.
void Ensemble::propose(Doubt& doubt, int index) {
  const Share& share = shares_[doubt.window];
  const int sector = doubt.sector;
  for (BySector& chain : doubt.chains) {
    for (const int other : plan_.sectors[sector].partners) {
      if (other == sector || plan_.sectors[other].is_heralds) continue;
      if (proposer_.match(member(index), other, share.defects[other], chain)) {
        chain[other].swap(proposer_.free.parts);
      }
    }
    const int wanted = doubt.cut < 0 ? 0 : proposer_.class_of(sector, doubt.cut, chain[sector]);
    proposer_.match(
        member(index), sector, share.defects[sector], chain,
        {doubt.cut, wanted, units(kChainLimit), plan_.windows[doubt.window].cores[sector]});
    Proposal& found = doubt.cut < 0 ? proposer_.free : proposer_.by_class[wanted];
    if (found.exists()) chain[sector].swap(found.parts);
    note_cycle(share.chosen, chain);
  }
}

Outcome Ensemble::sum(Flips chosen, const Stage& stage) {
  const Pruning pruning = {static_cast<float>(std::exp(-stage.depth)),
                           static_cast<size_t>(stage.width)};
  Outcome outcome = Outcome::kSummed;
  local_cosets_.reset(chosen);
  region_.gather(chances_, stage.widening);
  while (region_.next_piece(itinerary_)) {
    const bool was_too_wide = beam_.run(itinerary_, pruning, sums_);
    if (sums_.empty()) return Outcome::kGaveUp;
    if (was_too_wide) outcome = Outcome::kPruned;
    for (Coset& coset : sums_) coset.chance = std::pow(coset.chance, stage.temper);
    local_cosets_.convolve(sums_);
  }
  return outcome;
}

Flips Ensemble::flips_of(int sector, std::span<const int> parts) const {
  Flips flips = 0;
  for (const int part : parts) flips ^= plan_.part_flips[plan_.sectors[sector].first_part + part];
  return flips;
}

// Keeps the difference of two proposals if no sum of those kept so far has its flips.
void Ensemble::note_cycle(const BySector& a, const BySector& b) {
  Flips flips = 0;
  for (int sector = 0; sector < static_cast<int>(a.size()); ++sector) {
    flips ^= flips_of(sector, a[sector]) ^ flips_of(sector, b[sector]);
  }
  Cycle cycle = {0, {}};
  if (reduce(flips, nullptr) == 0) return;
  cycle.flips = reduce(flips, &cycle.parts);
  for (size_t sector = 0; sector < a.size(); ++sector) {
    for (const BySector* each : {&a, &b}) {
      for (const int part : (*each)[sector]) {
        cycle.parts.push_back(plan_.sectors[sector].first_part + part);
      }
    }
  }
  proposer_.cancel_pairs(cycle.parts);
  cycles_.push_back(std::move(cycle));
}

// Takes cycles off `flips`, and adds their parts to `parts` unless it is null. Returns the rest.
Flips Ensemble::reduce(Flips flips, std::vector<int>* parts) const {
  for (const Cycle& cycle : cycles_) {
    if (!(flips >> std::countr_zero(cycle.flips) & 1)) continue;
    flips ^= cycle.flips;
    if (parts) parts->insert(parts->end(), cycle.parts.begin(), cycle.parts.end());
  }
  return flips;
}

bool Ensemble::flip_by(Flips flips) {
  return reduce(flips, nullptr) == 0 && reduce(flips, &correction_) == 0;
}

double Ensemble::weigh(double limit) {
  for (int m = 0; m < plan_.first_mechanism[0]; ++m) {
    if (chances_[m] > 0)
      cosets_.convolve(plan_.mechanism_flips[m], chances_[m] / (1 - chances_[m]));
  }
  // The paths up to a fixed gap all count. Beyond it only the nearest does, and only if nothing
  // else is in the running, so that the result does not depend on `limit`.
  const double fixed = effort_.gate + kTail;
  const size_t settled = num_doubts_;
  for (const double reach : {fixed, limit / effort_.slope}) {
    if (reach < fixed || (cosets_.list().size() > 1 && reach > fixed)) break;
    num_doubts_ = settled;
    for (int window = 0; window < static_cast<int>(shares_.size()); ++window) {
      find_doubts(window, reach);
    }
    auto found = std::span(doubts_).subspan(settled, num_doubts_ - settled);
    if (reach > fixed && !found.empty()) {
      found = {&*std::ranges::min_element(found, {}, &Doubt::gap), 1};
    }
    for (const Doubt& doubt : found) {
      if (doubt.gap >= effort_.gate)
        cosets_.convolve(doubt.flips, std::exp(-effort_.slope * doubt.gap));
    }
    if (limit / effort_.slope <= fixed) break;
  }
  return std::clamp(lead(cosets_, 0), 0.0, limit);
}

}  // namespace exactqec
