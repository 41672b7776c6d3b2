#include "pfaffian/ladder.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numbers>
#include <utility>

#include "common/parallel.h"

namespace exactqec {
namespace {

// A shadow can agree by chance. Most bad results are greedy ones, and are cheap to try again.
constexpr Tolerance kUsual = {5e-8, 0.02}, kGreedyFloat32 = {1e-9, 0.02}, kStrict = {1e-9, 1e-4};

// Float32 is the cheapest shadow, but it can vouch only for a decision, and not a close one.
constexpr Step kStepsToDecide[] = {
    {Rung::kGreedy, kFloat64, kFloat32Shadow, kGreedyFloat32},
    {Rung::kGreedy, kFloat64, kFloat64Shadow, kStrict, true},
    {Rung::kMinWeight, kFloat64, kFloat32Shadow, kUsual},
    {Rung::kMinWeight, kFloat64, kFloat64Shadow, kUsual, true},
    {Rung::kPaired, kPaired, kPairedShadow, kUsual},
    {Rung::kWide, kWide, kWideShadow, kUsual},
};
constexpr Step kStepsToMeasure[] = {
    {Rung::kGreedy, kFloat64, kFloat64Shadow, kStrict},
    {Rung::kMinWeight, kFloat64, kFloat64Shadow, kUsual},
    {Rung::kPaired, kPaired, kPairedShadow, kUsual},
    {Rung::kWide, kWide, kWideShadow, kUsual},
};

// The upper ends of the balls take the shadow's place. No true value is further from its midpoint
// than they are, so the same comparison is then a proof.
constexpr Step kStepsToCertify[] = {{Rung::kFixedBalls, kBall, kBall, {1e-10, 0.02}}};

// The range of float32 holds no wider lead.
constexpr double kWidestFloat32Lead = 60;

// Subtracting Pfaffians in float64 measures no wider lead.
constexpr double kWidestTwistedLead = 10;

bool is_graded(const FrontPlan& plan, const Request& request) {
  const size_t classes = plan.coset_of.size();
  if (plan.ends_in_ratio || classes == 1 || classes > 1 << kMostGradedSeams) return false;
  return request.goal == Goal::kLogarithms ||
         (request.goal == Goal::kDecision && request.limit > kWidestTwistedLead);
}

// Keeps NaN.
double log_add(double a, double b) {
  if (a == -INFINITY || b == -INFINITY) return a == -INFINITY ? b : a;
  return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
}

// By Kahan's method. In a plain sum, such as `reference_weight`, equal weights all round the same
// way, and some thousands of them can move a logarithm by more than 1e-6.
double accurate_weight(const Trial& trial) {
  double sum = 0, lost = 0;
  for (const int edge : trial.reference) {
    const double term = trial.weights[edge] + lost, before = std::exchange(sum, sum + term);
    lost = term - (sum - before);
  }
  return sum;
}

}  // namespace

Ladder::Ladder(const LadderPlan& plan)
    : plan_(plan),
      greedy_(plan.joins.graph, plan.joins.metric, plan.joins.neighborhoods),
      solver_(plan.joins),
      prover_(plan.joins.graph, plan.joins.weights),
      detours_(plan.joins.graph, plan.labels),
      walks_(plan.tilts, plan.kernels,
             [this](Trial& trial, bool is_proved) { after_walks(trial, is_proved); }),
      is_in_join_(plan.odds.size()),
      logs_(2 * plan.num_cosets) {
  for (Queue& queue : queues_) queue.trials.resize(plan.kernels.most_lanes);
  plan_cycles_.assign(plan.joins.graph, plan.labels, plan.num_cosets, plan.joins.weights.data());
}

size_t Ladder::climb(const Request& request) {
  request_ = &request;
  is_graded_ = is_graded(plan_.fronts, request);
  const bool tries_float32 = request.limit <= kWidestFloat32Lead && !is_graded_;
  steps_ = tries_float32 ? std::span<const Step>(kStepsToDecide) : kStepsToMeasure;
  if (plan_.is_certified) steps_ = kStepsToCertify;
  first_min_weight_step_ = static_cast<int>(std::ranges::count(steps_, Rung::kGreedy, &Step::rung));
  for (Queue& queue : queues_) queue.count = 0;
  walks_.restart(request.limit);
  solver_.use_weights(nullptr);
  const bool only_decide = request.goal == Goal::kDecision;
  const bool may_prove = only_decide && (!request.weights || plan_.num_cosets == 1);
  const bool may_walk =
      may_prove && !plan_.tilts.empty() &&
      std::ranges::all_of(plan_.tilts, [&](const Tilt& tilt) { return tilt.lead > request.limit; });
  const bool is_close = std::ranges::any_of(plan_.tilts, &Tilt::is_close);
  // The walks need the best reference.
  const int first_step = may_walk || !request.tries_greedy ? first_min_weight_step_ : 0;
  for (size_t shot = 0; shot < request.syndromes.count; ++shot) {
    Trial& trial = may_walk ? spare_ : next_trial(first_step);
    if (!find_reference(shot, first_step < first_min_weight_step_, trial)) return shot;
    if (may_prove &&
        prover_.proves(plan_.bounds, request.limit, trial.reference, trial.reference_weight)) {
      report_proved(trial);
    } else if (may_walk) {
      if (is_close) detours_.discount(trial);
      walks_.add(trial);
    } else {
      start_at(first_step);
    }
  }
  walks_.finish();
  for (int step = 0; step < kNumSteps; ++step) run(step);
  return request.syndromes.count;
}

void Ladder::after_walks(Trial& trial, bool is_proved) {
  if (is_proved) return report_proved(trial);
  std::swap(next_trial(first_min_weight_step_), trial);
  start_at(first_min_weight_step_);
}

void Ladder::report_proved(const Trial& trial) {
  request_->rungs[trial.shot] = Rung::kBound;
  request_->cosets[trial.shot] = trial.reference_coset;
  if (!request_->logs) return;
  double* logs = request_->logs + trial.shot * plan_.num_cosets;
  std::fill_n(logs, plan_.num_cosets, -INFINITY);
  logs[trial.reference_coset] = 0;
}

void Ladder::start_at(int step) {
  Trial& trial = next_trial(step);
  if (!settle_by_counting(trial, find_possible_cosets(trial))) return enqueue(step);
  request_->rungs[trial.shot] = Rung::kBound;
}

bool Ladder::find_reference(size_t shot, bool greedily, Trial& trial) {
  const size_t offset = shot * plan_.odds.size();
  trial.shot = shot;
  trial.weights = request_->weights ? request_->weights + offset : plan_.joins.weights.data();
  trial.odds = request_->odds ? request_->odds + offset : plan_.odds.data();
  trial.reference.clear();
  trial.reference_weight = 0;
  trial.reference_coset = 0;
  request_->syndromes.read_defects(shot, defects_);
  if (defects_.empty()) return true;
  if (request_->weights) solver_.use_weights(trial.weights);
  if (!solver_.is_possible(defects_)) return false;
  join_.clear();
  const std::vector<int>& rest = greedily ? greedy_.join_most(defects_, join_) : defects_;
  if (!rest.empty())
    std::ranges::copy(solver_.solve(rest, JoinMethod::kFastest), std::back_inserter(join_));
  // A write to a char could change any member, so these loops keep to local variables.
  char* const is_in_join = is_in_join_.data();
  for (const int edge : join_) is_in_join[edge] ^= 1;
  int* kept = join_.data();
  for (const int edge : join_) {
    *kept = edge;
    kept += std::exchange(is_in_join[edge], false);
  }
  trial.reference.assign(join_.data(), kept);
  double weight = 0;
  int coset = 0;
  for (const int edge : trial.reference) {
    weight += trial.weights[edge];
    coset ^= plan_.labels[edge];
  }
  trial.reference_weight = weight;
  trial.reference_coset = coset;
  return true;
}

void Ladder::enqueue(int step) {
  if (++queues_[step].count == queues_[step].trials.size()) run(step);
}

void Ladder::run(int step) {
  Queue& queue = queues_[step];
  if (queue.count == 0) return;
  const Step& plan = steps_[step];
  const std::span<const Trial> trials(queue.trials.data(), std::exchange(queue.count, 0));
  // The two passes are the most even split there is. Further threads share each one's subtrees.
  const int threads = plan_.fronts.wave_starts[1] > 1 ? request_->threads : 1;
  const int passes = plan.has_plain_result ? 1 : 2;
  if (plan.plain == kBall) {
    eliminate(kBall, trials, threads, queue.plain, &queue.shadow);
  } else {
    for_each_in_parallel(2 - passes, 2, std::min(threads, passes), [&](int is_shadow, int) {
      const int own_threads = std::max(1, (threads + !is_shadow) / passes);
      eliminate(is_shadow ? plan.shadow : plan.plain, trials, own_threads,
                is_shadow ? queue.shadow : queue.plain);
    });
  }
  for (size_t index = 0; index < trials.size(); ++index) {
    request_->rungs[trials[index].shot] = plan.rung;
    if (!accept(step, index)) promote(step, index);
  }
}

void Ladder::eliminate(Arithmetic arithmetic, std::span<const Trial> trials, int threads,
                       Results& results, Results* upper_ends) {
  const size_t classes = plan_.fronts.coset_of.size();
  const size_t edges = request_->marginals ? plan_.odds.size() : 0;
  Results& upper = upper_ends ? *upper_ends : results;
  for (Results* each : {&results, &upper}) {
    each->logs.resize(trials.size() * classes);
    each->shares.resize(trials.size() * edges);
  }
  auto& eliminator = eliminators_[arithmetic];
  if (!eliminator) eliminator = plan_.kernels.make(plan_.fronts, arithmetic);
  for (size_t done = 0, count; done < trials.size(); done += count) {
    count = std::min(eliminator->lanes(), trials.size() - done);
    const auto shares = [&](Results& own) { return edges ? &own.shares[done * edges] : nullptr; };
    eliminator->run(trials.subspan(done, count), threads, is_graded_,
                    {&results.logs[done * classes], shares(results), &upper.logs[done * classes],
                     shares(upper)});
  }
}

const CycleSpace& Ladder::find_possible_cosets(Trial& trial) {
  if (request_->weights) {
    shot_cycles_.assign(plan_.joins.graph, plan_.labels, plan_.num_cosets, trial.weights);
  }
  const CycleSpace& cycles = request_->weights ? shot_cycles_ : plan_cycles_;
  trial.is_possible.resize(plan_.num_cosets);
  for (int coset = 0; coset < plan_.num_cosets; ++coset) {
    trial.is_possible[coset] = cycles.adds_coset[coset ^ trial.reference_coset];
  }
  return cycles;
}

// Erasures alone need no Pfaffian, and on a torus they would make its twisted pivots 0.
bool Ladder::settle_by_counting(const Trial& trial, const CycleSpace& cycles) {
  if (request_->marginals || !cycles.is_uniform) return false;
  const double possible = static_cast<double>(std::ranges::count(trial.is_possible, true));
  const double each = cycles.dimension * std::numbers::ln2 - std::log(possible);
  for (int coset = 0; coset < plan_.num_cosets; ++coset) {
    logs_[coset] = trial.is_possible[coset] ? each : -INFINITY;
  }
  report(trial, std::span(logs_).first(plan_.num_cosets));
  return true;
}

void Ladder::report(const Trial& trial, std::span<const double> logs) {
  request_->cosets[trial.shot] = likeliest_coset(logs);
  if (!request_->logs) return;
  const double weight = accurate_weight(trial);
  for (size_t coset = 0; coset < logs.size(); ++coset) {
    request_->logs[trial.shot * logs.size() + coset] = logs[coset] - weight;
  }
}

bool Ladder::accept(int step, size_t index) {
  const Queue& queue = queues_[step];
  const Trial& trial = queue.trials[index];
  const size_t cosets = plan_.num_cosets, edges = plan_.odds.size();
  std::fill(logs_.begin(), logs_.end(), -INFINITY);
  const std::span<double> logs(logs_.data(), cosets), shadow(logs_.data() + cosets, cosets);
  size_t place = index * plan_.fronts.coset_of.size();
  for (const int relative : plan_.fronts.coset_of) {
    const int coset = relative ^ trial.reference_coset;
    if (trial.is_possible[coset]) {
      logs[coset] = log_add(logs[coset], queue.plain.logs[place]);
      shadow[coset] = log_add(shadow[coset], queue.shadow.logs[place]);
    }
    ++place;
  }
  const Tolerance tolerance = steps_[step].tolerance;
  if (!cosets_agree(request_->goal, request_->limit, tolerance, logs, shadow, trial.is_possible))
    return false;
  if (request_->marginals) {
    const std::span shares(&queue.plain.shares[index * edges], edges);
    if (!shares_agree(tolerance.absolute, shares, {&queue.shadow.shares[index * edges], edges}))
      return false;
    double* marginals = request_->marginals + trial.shot * edges;
    for (size_t edge = 0; edge < edges; ++edge) marginals[edge] = std::clamp(shares[edge], 0., 1.);
    for (const int edge : trial.reference) marginals[edge] = 1 - marginals[edge];
  }
  report(trial, logs);
  return true;
}

void Ladder::promote(int step, size_t index) {
  const Queue& queue = queues_[step];
  const Trial& trial = queue.trials[index];
  if (++step == std::ssize(steps_)) {
    request_->rungs[trial.shot] = Rung::kBalls;
    return;
  }
  next_trial(step) = trial;
  if (step == first_min_weight_step_)
    find_reference(trial.shot, /*greedily=*/false, next_trial(step));
  if (steps_[step].has_plain_result) {
    const size_t classes = plan_.fronts.coset_of.size();
    std::vector<double>& logs = queues_[step].plain.logs;
    logs.resize(queues_[step].count * classes);
    const auto own = queue.plain.logs.begin() + index * classes;
    logs.insert(logs.end(), own, own + classes);
  }
  enqueue(step);
}

}  // namespace exactqec
