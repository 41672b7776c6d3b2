#include "pfaffian/walk_queue.h"

#include <bit>
#include <cmath>
#include <utility>

namespace exactqec {
namespace {

constexpr int kMostRounds = 10;
// All later rounds together seldom gain more than this many times what the last one did.
constexpr double kHope = 2;

}  // namespace

WalkQueue::WalkQueue(const std::vector<Tilt>& tilts, const Kernels& kernels, Verdict verdict)
    : tilts_(tilts), kernels_(kernels), verdict_(std::move(verdict)), stages_(tilts.size()) {
  for (Stage& stage : stages_) {
    stage.lanes.resize(kernels.most_lanes);
    stage.leads.resize(kernels.most_lanes);
  }
}

void WalkQueue::restart(double lead) {
  lead_ = lead;
  for (Stage& stage : stages_) stage.busy = 0;
}

void WalkQueue::finish() {
  for (size_t observable = 0; observable < stages_.size(); ++observable) {
    while (stages_[observable].busy) advance(observable);
  }
}

void WalkQueue::add(size_t observable, Trial& trial) {
  if (observable == stages_.size()) return verdict_(trial, true);
  Stage& stage = stages_[observable];
  if (!stage.walker) stage.walker = kernels_.make_walker(tilts_[observable]);
  const int free = std::countr_one(stage.busy);
  if (!stage.walker->start(free, trial)) return verdict_(trial, false);
  Lane& lane = stage.lanes[free];
  std::swap(lane.trial, trial);
  lane.rounds = 0;
  lane.shortfall = INFINITY;
  stage.busy |= 1u << free;
  while (std::countr_one(stage.busy) == std::ssize(stage.lanes)) advance(observable);
}

// Every comparison is written so that NaN gives up.
void WalkQueue::advance(size_t observable) {
  Stage& stage = stages_[observable];
  stage.walker->run_round(stage.leads);
  for (unsigned rest = stage.busy; rest; rest &= rest - 1) {
    const int index = std::countr_zero(rest);
    Lane& lane = stage.lanes[index];
    const double shortfall = lead_ - stage.leads[index];
    const double gain = std::exchange(lane.shortfall, shortfall) - shortfall;
    if (shortfall >= 0 && shortfall < kHope * gain && ++lane.rounds < kMostRounds) continue;
    stage.busy ^= 1u << index;
    if (shortfall < 0) {
      add(observable + 1, lane.trial);
    } else {
      verdict_(lane.trial, false);
    }
  }
}

}  // namespace exactqec
