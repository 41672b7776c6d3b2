#include "pfaffian/ladder.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace exactqec {
namespace {

// Marks the sums of labels round the cycles whose edges all have finite weights.
void find_cycle_labels(const LadderPlan& plan, const double* weights, std::vector<char>& found) {
  const Graph& graph = plan.joins.graph;
  const bool all_finite =
      std::find(weights, weights + graph.num_edges(), INFINITY) == weights + graph.num_edges();
  found.assign(plan.num_cosets, all_finite);
  if (all_finite) return;
  found[0] = true;
  std::vector<int> potentials(graph.neighbors.size(), -1), stack;
  for (int root = 0; root <= graph.boundary(); ++root) {
    if (potentials[root] >= 0) continue;
    potentials[root] = 0;
    for (stack.push_back(root); !stack.empty();) {
      const int vertex = stack.back();
      stack.pop_back();
      for (const auto [next, edge] : graph.neighbors[vertex]) {
        if (std::isinf(weights[edge])) continue;
        const int reached = potentials[vertex] ^ plan.labels[edge];
        if (potentials[next] < 0) {
          potentials[next] = reached;
          stack.push_back(next);
        } else if (const int cycle = reached ^ potentials[next]; !found[cycle]) {
          for (int label = 0; label < plan.num_cosets; ++label)
            found[label ^ cycle] |= found[label];
        }
      }
    }
  }
}

// Keeps NaN.
double log_add(double a, double b) {
  if (a == -INFINITY || b == -INFINITY) return a == -INFINITY ? b : a;
  return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
}

}  // namespace

Ladder::Ladder(const LadderPlan& plan)
    : plan_(plan),
      solver_(plan.joins),
      is_in_join_(plan.odds.size()),
      logs_(2 * plan.num_cosets),
      is_possible_(plan.num_cosets) {
  for (auto& trials : waiting_) trials.resize(plan.kernels.trials_per_vector);
  find_cycle_labels(plan, plan.joins.weights.data(), plan_cycles_);
}

size_t Ladder::climb(const Request& request) {
  request_ = &request;
  counts_ = {};
  solver_.use_weights(nullptr);
  const bool only_decide = request.goal == Goal::kDecision;
  const bool may_prove = only_decide && (!request.weights || plan_.num_cosets == 1);
  for (size_t shot = 0; shot < request.syndromes.count; ++shot) {
    Trial& trial = next_trial(kGreedy);
    if (!find_reference(shot, JoinMethod::kGreedy, trial)) return shot;
    if (may_prove && trial.reference_weight < plan_.provable_weight) {
      request.rungs[shot] = kBound;
      request.cosets[shot] = trial.reference_coset;
    } else {
      enqueue(kGreedy);
    }
  }
  for (const Rung rung : {kGreedy, kMinWeight, kWide}) run(rung);
  return request.syndromes.count;
}

bool Ladder::find_reference(size_t shot, JoinMethod method, Trial& trial) {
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
  const std::vector<int>& join = solver_.solve(defects_, method);
  for (const int edge : join) is_in_join_[edge] ^= 1;
  for (const int edge : join) {
    if (!std::exchange(is_in_join_[edge], false)) continue;
    trial.reference.push_back(edge);
    trial.reference_weight += trial.weights[edge];
    trial.reference_coset ^= plan_.labels[edge];
  }
  return true;
}

void Ladder::enqueue(Rung rung) {
  if (++counts_[rung] == waiting_[rung].size()) run(rung);
}

void Ladder::run(Rung rung) {
  const std::span<const Trial> trials(waiting_[rung].data(), std::exchange(counts_[rung], 0));
  if (trials.empty()) return;
  const bool wide = rung == kWide, single = trials.size() == 1;
  auto& eliminator = eliminators_[wide][single];
  if (!eliminator) {
    eliminator =
        plan_.kernels.make(plan_.fronts, wide ? Precision::kWide : Precision::kDouble, single);
  }
  const size_t classes = 2 * plan_.fronts.coset_of.size();
  const size_t edges = request_->marginals ? 2 * plan_.odds.size() : 0;
  class_logs_[rung].resize(trials.size() * classes);
  shares_[rung].resize(trials.size() * edges);
  double* shares = request_->marginals ? shares_[rung].data() : nullptr;
  eliminator->run(trials, request_->threads, class_logs_[rung].data(), shares);
  for (size_t i = 0; i < trials.size(); ++i) {
    request_->rungs[trials[i].shot] = rung;
    if (!accept(trials[i], &class_logs_[rung][i * classes],
                shares ? shares + i * edges : nullptr)) {
      promote(trials[i], rung);
    }
  }
}

void Ladder::find_possible_cosets(const Trial& trial) {
  if (request_->weights) find_cycle_labels(plan_, trial.weights, shot_cycles_);
  const auto& cycles = request_->weights ? shot_cycles_ : plan_cycles_;
  for (int coset = 0; coset < plan_.num_cosets; ++coset) {
    is_possible_[coset] = cycles[coset ^ trial.reference_coset];
  }
}

bool Ladder::accept(const Trial& trial, const double* class_logs, const double* shares) {
  const size_t cosets = plan_.num_cosets, edges = plan_.odds.size();
  find_possible_cosets(trial);
  std::fill(logs_.begin(), logs_.end(), -INFINITY);
  const std::span<double> logs(logs_.data(), cosets), shadow(logs_.data() + cosets, cosets);
  for (const auto copy : {logs, shadow}) {
    for (const int relative : plan_.fronts.coset_of) {
      const int coset = relative ^ trial.reference_coset;
      const double term = *class_logs++;
      if (is_possible_[coset]) copy[coset] = log_add(copy[coset], term);
    }
  }
  if (!cosets_agree(request_->goal, logs, shadow, is_possible_)) return false;
  if (shares) {
    if (!shares_agree({shares, edges}, {shares + edges, edges})) return false;
    double* marginals = request_->marginals + trial.shot * edges;
    for (size_t edge = 0; edge < edges; ++edge) marginals[edge] = std::clamp(shares[edge], 0., 1.);
    for (const int edge : trial.reference) marginals[edge] = 1 - marginals[edge];
  }
  request_->cosets[trial.shot] = likeliest_coset(logs);
  for (size_t coset = 0; request_->logs && coset < cosets; ++coset) {
    request_->logs[trial.shot * cosets + coset] = logs[coset] - trial.reference_weight;
  }
  return true;
}

void Ladder::promote(const Trial& trial, Rung from) {
  if (from == kGreedy) {
    Trial& better = next_trial(kMinWeight);
    find_reference(trial.shot, JoinMethod::kFastest, better);
    if (better.reference_weight < trial.reference_weight * (1 - 1e-9)) return enqueue(kMinWeight);
  }
  if (from != kWide) {
    next_trial(kWide) = trial;
    return enqueue(kWide);
  }
  request_->rungs[trial.shot] = kBalls;
  for (int coset = 0; request_->logs && coset < plan_.num_cosets; ++coset) {
    request_->logs[trial.shot * plan_.num_cosets + coset] = is_possible_[coset] ? NAN : -INFINITY;
  }
}

}  // namespace exactqec
