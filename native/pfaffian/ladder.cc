#include "pfaffian/ladder.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "common/parallel.h"

namespace exactqec {
namespace {

struct Step {
  Rung rung;
  Arithmetic plain, shadow;
  // A shadow can agree by chance. Most bad results are greedy ones, and are cheap to try again.
  double tolerance = 5e-8;
  bool has_plain_result = false;  // From the step before.
};

// Float32 is the cheapest shadow, but it can vouch only for a decision, and not a close one.
constexpr Step kStepsToDecide[] = {
    {Rung::kGreedy, kFloat64, kFloat32Shadow, 1e-9},
    {Rung::kMinWeight, kFloat64, kFloat32Shadow},
    {Rung::kMinWeight, kFloat64, kFloat64Shadow, 5e-8, true},
    {Rung::kPaired, kPaired, kPairedShadow},
    {Rung::kWide, kWide, kWideShadow},
};
constexpr Step kStepsToMeasure[] = {
    {Rung::kGreedy, kFloat64, kFloat64Shadow, 1e-9},
    {Rung::kMinWeight, kFloat64, kFloat64Shadow},
    {Rung::kPaired, kPaired, kPairedShadow},
    {Rung::kWide, kWide, kWideShadow},
};

// The range of float32 holds no wider lead.
constexpr double kWidestFloat32Lead = 60;

std::span<const Step> steps_for(const Request& request) {
  if (request.limit <= kWidestFloat32Lead) return kStepsToDecide;
  return kStepsToMeasure;
}

// Keeps NaN.
double log_add(double a, double b) {
  if (a == -INFINITY || b == -INFINITY) return a == -INFINITY ? b : a;
  return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
}

}  // namespace

Ladder::Ladder(const LadderPlan& plan)
    : plan_(plan),
      greedy_(plan.joins.graph, plan.joins.metric, plan.joins.balls),
      solver_(plan.joins),
      prover_(plan.joins.graph, plan.joins.weights),
      is_in_join_(plan.odds.size()),
      logs_(2 * plan.num_cosets) {
  for (Queue& queue : queues_) queue.trials.resize(plan.kernels.most_lanes);
  plan_cycles_.assign(plan.joins.graph, plan.labels, plan.num_cosets, plan.joins.weights.data());
}

size_t Ladder::climb(const Request& request) {
  request_ = &request;
  for (Queue& queue : queues_) queue.count = 0;
  solver_.use_weights(nullptr);
  const bool only_decide = request.goal == Goal::kDecision;
  const bool may_prove = only_decide && (!request.weights || plan_.num_cosets == 1);
  const int first_step = !request.tries_greedy;
  for (size_t shot = 0; shot < request.syndromes.count; ++shot) {
    Trial& trial = next_trial(first_step);
    if (!find_reference(shot, first_step == 0, trial)) return shot;
    if (may_prove &&
        prover_.proves(plan_.bounds, request.limit, trial.reference, trial.reference_weight)) {
      request.rungs[shot] = Rung::kBound;
      request.cosets[shot] = trial.reference_coset;
      for (int coset = 0; request.logs && coset < plan_.num_cosets; ++coset) {
        request.logs[shot * plan_.num_cosets + coset] =
            coset == trial.reference_coset ? 0 : -INFINITY;
      }
    } else if (settle_by_counting(trial, find_possible_cosets(trial))) {
      request.rungs[shot] = Rung::kBound;
    } else {
      enqueue(first_step);
    }
  }
  for (int step = 0; step < kNumSteps; ++step) run(step);
  return request.syndromes.count;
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
  greedy_join_.clear();
  const std::vector<int>& join = greedily && greedy_.solve(defects_, greedy_join_)
                                     ? greedy_join_
                                     : solver_.solve(defects_, JoinMethod::kFastest);
  for (const int edge : join) is_in_join_[edge] ^= 1;
  for (const int edge : join) {
    if (!std::exchange(is_in_join_[edge], false)) continue;
    trial.reference.push_back(edge);
    trial.reference_weight += trial.weights[edge];
    trial.reference_coset ^= plan_.labels[edge];
  }
  return true;
}

void Ladder::enqueue(int step) {
  if (++queues_[step].count == queues_[step].trials.size()) run(step);
}

void Ladder::run(int step) {
  Queue& queue = queues_[step];
  if (queue.count == 0) return;
  const Step& plan = steps_for(*request_)[step];
  const std::span<const Trial> trials(queue.trials.data(), std::exchange(queue.count, 0));
  // The two passes are the most even split there is. Further threads share each one's subtrees.
  const int threads = plan_.fronts.wave_starts[1] > 1 ? request_->threads : 1;
  const int passes = plan.has_plain_result ? 1 : 2;
  for_each_in_parallel(2 - passes, 2, std::min(threads, passes), [&](int is_shadow, int) {
    const int own_threads = std::max(1, (threads + !is_shadow) / passes);
    eliminate(is_shadow ? plan.shadow : plan.plain, trials, own_threads,
              is_shadow ? queue.shadow : queue.plain);
  });
  for (size_t index = 0; index < trials.size(); ++index) {
    request_->rungs[trials[index].shot] = plan.rung;
    if (!accept(step, index)) promote(step, index);
  }
}

void Ladder::eliminate(Arithmetic arithmetic, std::span<const Trial> trials, int threads,
                       Results& results) {
  const size_t classes = plan_.fronts.coset_of.size();
  const size_t edges = request_->marginals ? plan_.odds.size() : 0;
  results.logs.resize(trials.size() * classes);
  results.shares.resize(trials.size() * edges);
  auto& eliminator = eliminators_[arithmetic];
  if (!eliminator) eliminator = plan_.kernels.make(plan_.fronts, arithmetic);
  for (size_t done = 0, count; done < trials.size(); done += count) {
    count = std::min(eliminator->lanes(), trials.size() - done);
    eliminator->run(trials.subspan(done, count), threads, &results.logs[done * classes],
                    edges ? &results.shares[done * edges] : nullptr);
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
  for (size_t coset = 0; request_->logs && coset < logs.size(); ++coset) {
    request_->logs[trial.shot * logs.size() + coset] = logs[coset] - trial.reference_weight;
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
  const double tolerance = steps_for(*request_)[step].tolerance;
  if (!cosets_agree(request_->goal, request_->limit, tolerance, logs, shadow, trial.is_possible))
    return false;
  if (request_->marginals) {
    const std::span shares(&queue.plain.shares[index * edges], edges);
    if (!shares_agree(tolerance, shares, {&queue.shadow.shares[index * edges], edges}))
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
  if (step == 0) {
    Trial& better = next_trial(1);
    find_reference(trial.shot, /*greedily=*/false, better);
    better.is_possible = trial.is_possible;
    const bool is_lighter = better.reference_weight < trial.reference_weight * (1 - 1e-9);
    if (is_lighter || request_->limit > kWidestFloat32Lead) return enqueue(1);
    step = 1;
  }
  if (++step < std::ssize(steps_for(*request_))) {
    next_trial(step) = trial;
    if (steps_for(*request_)[step].has_plain_result) {
      const size_t classes = plan_.fronts.coset_of.size();
      std::vector<double>& logs = queues_[step].plain.logs;
      logs.resize(queues_[step].count * classes);
      const auto own = queue.plain.logs.begin() + index * classes;
      logs.insert(logs.end(), own, own + classes);
    }
    return enqueue(step);
  }
  request_->rungs[trial.shot] = Rung::kBalls;
}

}  // namespace exactqec
