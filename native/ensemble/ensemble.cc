#include "ensemble/ensemble.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace exactqec {
namespace {

// In nats: how far past the gate every rival still counts towards a shot's gap.
constexpr double kCountedPastGate = 6;

// About the share of the closest call's lead that shows in its group's. Others with the same flips,
// as along a long run, blur the answer however well that one is settled.
double stake_of(const CloseCall& closest, std::span<const CloseCall> group) {
  double stake = 1;
  for (const CloseCall& call : group) {
    if (&call != &closest && call.flips == closest.flips) stake *= std::tanh(call.gap / 2);
  }
  return stake;
}

}  // namespace

Ensemble::Ensemble(const Mechanisms& mechanisms, const Effort& effort, Gate& gate,
                   Proposer& proposer)
    : mechanisms_(mechanisms),
      effort_(effort),
      gate_(gate),
      proposer_(proposer),
      calibration_(effort),
      plausibility_(mechanisms),
      region_(mechanisms, gate.columns()),
      sum_(*effort.beam_kernels),
      logicals_(gate.columns()),
      nearest_(gate.columns()) {}

void Ensemble::decode(std::span<const int> defects, const Priors& priors,
                      std::optional<double> limit, Answer& answer) {
  const bool is_plausible = plausibility_.allows(defects.size(), priors);
  answer.outcome = Outcome::kImpossible;
  answer.overruling.clear();
  if (!(is_plausible ? gate_.correct(defects, priors, answer.correction)
                     : gate_.correct_quickly(defects, priors, answer.correction))) {
    return;
  }
  answer.posterior.reset();
  if (!is_plausible) return give_up(priors, limit, answer);
  answer.outcome = Outcome::kGated;
  if (limit && is_surely_past(*limit)) {
    answer.gap = *limit;
    return;
  }

  const Schedule& schedule = effort_.to_decide;
  answer.outcome = settle_all(schedule, priors, answer.posterior);
  for (const double lead : effort_.doubtful_leads) {
    doubtful_.clear();
    for (size_t index = 0; index < calls_.size(); ++index) {
      if (leads_[index] < lead) doubtful_.push_back(calls_[index]);
    }
    if (doubtful_.empty() || !gate_.look_again(doubtful_, answer.correction)) break;
    answer.outcome = settle_all(schedule, priors, answer.posterior);
  }
  const Flips moved = calls_.empty() ? Flips() : move_to_likeliest(answer);
  if (!limit) return;
  counted_.clear();
  gate_.find_close_calls(weighing().gate + kCountedPastGate, counted_);
  const auto is_only_weighed = [&](const CloseCall& call) {
    return schedule.gate <= call.gap && call.gap < weighing().gate;
  };
  const bool is_weighed_again =
      weighing().stages != schedule.stages || std::ranges::any_of(counted_, is_only_weighed);
  if (is_weighed_again) settle_all(weighing(), priors, answer.posterior);
  answer.posterior.shift(moved);
  // If the two sums disagree, it is a near tie.
  if (is_weighed_again) answer.posterior.tie_with_no_flips();
  add_distant_rivals(priors, *limit, answer.posterior);
  answer.gap = std::min(answer.posterior.lead({}), *limit);
}

// Sets `posterior`, relative to the gate's correction, from the sums over every group.
Outcome Ensemble::settle_all(const Schedule& schedule, const Priors& priors, Posterior& posterior) {
  Outcome outcome = Outcome::kGated;
  posterior.reset();
  logicals_.clear();
  calls_.clear();
  leads_.clear();
  overruling_.clear();
  gate_.find_close_calls(schedule.gate, calls_);
  for (auto first = calls_.begin(), end = first; first != calls_.end(); first = end) {
    while (end != calls_.end() && end->group == first->group) ++end;
    outcome = std::max(outcome, settle({first, end}, schedule.stages, priors));
    posterior.convolve(of_group_);
    note_overruling({first, end});
    leads_.resize(end - calls_.begin(), of_group_.lead(of_group_.likeliest()));
  }
  return outcome;
}

// Nothing ranks the cosets of a shot that does not belong to the model, so every observable that
// could be flipped is taken to be so with even odds.
void Ensemble::give_up(const Priors& priors, std::optional<double> limit, Answer& answer) {
  answer.outcome = Outcome::kGaveUp;
  if (!limit) return;
  Flips observables;
  for (int m = 0; m < mechanisms_.size(); ++m) {
    if (mechanisms_.flips_any(m) && priors[m] > 0) observables |= mechanisms_.flips(m);
  }
  observables.for_each([&](int observable) {
    Flips one;
    one.toggle(observable);
    answer.posterior.convolve(one, 1);
  });
  answer.gap = observables.any() ? 0 : *limit;
}

// Most shots have no rival near a low limit. One short search shows that, and spares a long one.
bool Ensemble::is_surely_past(double limit) {
  const double reach = calibration_.gap_at(limit + std::log(gate_.most_close_calls()));
  if (mechanisms_.num_undetectable() > 0 || !(reach < weighing().gate + kCountedPastGate))
    return false;
  calls_.clear();
  gate_.find_close_calls(std::max(reach, weighing().gate), calls_);
  return calls_.empty();
}

// Sums over larger and larger regions, until one coset leads widely. The result is
// `of_group_`, whose flips are relative to the gate's correction.
Outcome Ensemble::settle(std::span<const CloseCall> group, std::span<const Stage> stages,
                         const Priors& priors) {
  const Flips of_correction = start_region(group, priors);
  Outcome outcome = Outcome::kGaveUp;
  const Stage* last = nullptr;
  const CloseCall& closest = *std::ranges::min_element(group, {}, &CloseCall::gap);
  const double stake = stake_of(closest, group);
  for (const Stage& stage : stages) {
    const bool is_first = &stage == &stages.front();
    // So close a call will need the second sum anyway.
    if (is_first && stages.size() > 1 && closest.gap < stage.enough / 2) continue;
    add_proposals(group, last ? last->members : 0, stage.members);
    last = &stage;
    of_group_.reset();
    outcome = sum_.run(region_, priors, stage, of_group_);
    if (outcome == Outcome::kGaveUp) continue;
    of_group_.shift(of_correction);
    const Flips best = of_group_.likeliest();
    // The first sum is too small to overrule the gate alone, and no sum is of use until some
    // proposal is in its coset.
    if (best.any() && (is_first || !logicals_.spans(best))) continue;
    // The stages after the second are for members, who take time for each close call.
    if (of_group_.lead(best) > stake * stage.enough / (is_first ? 1 : group.size())) break;
  }

  // The gate answers for a sum that failed, and for the rivals that a sum made too little of.
  if (outcome == Outcome::kGaveUp) of_group_.reset();
  const Flips best = of_group_.likeliest();
  for (const CloseCall& call : group) {
    if (outcome == Outcome::kGaveUp) {
      of_group_.convolve(call.flips, calibration_.odds_at(call.gap));
      continue;
    }
    const double odds = std::exp(of_group_.log_odds(best ^ call.flips));
    const double least = calibration_.least_odds(call.gap, *last, odds > 0);
    if (odds < least) of_group_.convolve(call.flips, least - odds);
  }
  return outcome;
}

// Fills the region with the nearby correction and the rivals. Returns the flips of the former.
Flips Ensemble::start_region(std::span<const CloseCall> group, const Priors& priors) {
  near_.clear();
  gate_.append_correction_near(group, near_);
  region_.start(near_, priors);
  for (const CloseCall& call : group) {
    logicals_.add(call.cycle);
    region_.add(call.cycle);
  }
  return gate_.columns().flips(near_);
}

void Ensemble::add_proposals(std::span<const CloseCall> group, int first, int end) {
  if (first == end) return;
  proposals_.columns.clear();
  proposals_.cycles.clear();
  proposer_.propose(group, first, end, proposals_);
  region_.add(proposals_.columns);
  for (int index = 0; index < proposals_.cycles.size(); ++index) {
    logicals_.add(proposals_.cycles[index]);
  }
}

// If the group's sum overruled the gate, notes the cycle of its closest call that does the same. So
// the correction changes where the sum found reason to, which overlapping windows rely on.
void Ensemble::note_overruling(std::span<const CloseCall> group) {
  const Flips likeliest = of_group_.likeliest();
  if (!likeliest.any()) return;
  std::vector<const CloseCall*> by_gap;
  for (const CloseCall& call : group) by_gap.push_back(&call);
  std::ranges::stable_sort(by_gap, {}, &CloseCall::gap);
  nearest_.clear();
  for (const CloseCall* call : by_gap) nearest_.add(call->cycle);
  if (nearest_.spans(likeliest)) nearest_.apply(likeliest, overruling_);
}

// Moves the correction into the likeliest coset that the known cycles reach. Returns what that
// flips.
Flips Ensemble::move_to_likeliest(Answer& answer) {
  Flips wanted = answer.posterior.likeliest();
  if (!logicals_.spans(wanted)) {
    // The sum has found a coset that no proposal is in.
    calls_.clear();
    gate_.find_close_calls(INFINITY, calls_);
    for (const CloseCall& call : calls_) logicals_.add(call.cycle);
  }
  if (!logicals_.spans(wanted)) {
    wanted = {};
    for (const Posterior::Factor& factor : answer.posterior.factors()) {
      const auto& list = factor.cosets.list();
      const auto found = std::ranges::find_if(
          list, [&](const Coset& each) { return logicals_.spans(each.flips); });
      if (found != list.end()) wanted ^= found->flips;
    }
  }
  std::vector<int>& cycles = answer.overruling = overruling_;
  logicals_.apply(wanted ^ gate_.columns().flips(cycles), cycles);
  answer.correction.insert(answer.correction.end(), cycles.begin(), cycles.end());
  return wanted;
}

// Adds what could not change the answer, but bears on its probability: the mechanisms that flip no
// detector, and the rivals beyond the gate.
void Ensemble::add_distant_rivals(const Priors& priors, double limit, Posterior& posterior) {
  for (int m = 0; m < mechanisms_.num_undetectable(); ++m) {
    posterior.convolve(mechanisms_.flips(m), priors[m] / (1 - priors[m]));
  }
  // The rivals up to a fixed gap all count.
  const double fixed = weighing().gate + kCountedPastGate, reach = calibration_.gap_at(limit);
  for (const CloseCall& call : counted_) {
    if (call.gap >= weighing().gate) posterior.convolve(call.flips, calibration_.odds_at(call.gap));
  }
  if (reach <= fixed) return;

  // Beyond it only the nearest with given flips counts, and only if nothing nearer flips one of its
  // observables, so that the gap does not depend on `limit`.
  Flips in_doubt;
  for (const Posterior::Factor& factor : posterior.factors()) {
    for (const Coset& coset : factor.cosets.list()) {
      if (coset.probability > calibration_.odds_at(fixed) / 2) in_doubt |= coset.flips;
    }
  }
  if (in_doubt == mechanisms_.observables()) return;
  calls_.clear();
  gate_.find_close_calls(reach, calls_);
  std::ranges::stable_sort(calls_, {}, &CloseCall::gap);
  for (const CloseCall& call : calls_) {
    if (call.gap < fixed || (call.flips & in_doubt) == call.flips) continue;
    posterior.convolve(call.flips, calibration_.odds_at(call.gap));
    in_doubt |= call.flips;
  }
}

}  // namespace exactqec
