// The lightest error in a coset: a min-plus sweep, then a walk back along the winning branches.
#pragma once

#include <cmath>
#include <memory>

#include "sweep/semirings.h"
#include "sweep/tables.h"

namespace exactqec::EXACTQEC_ISA {

template <int Lanes>
class LightestSweep {
 public:
  LightestSweep(const sweep::Plan& plan, const Sizes& sizes, const sweep::Batch& batch,
                const uint32_t* cosets, double* costs, uint8_t* labels)
      : plan_(plan),
        batch_(batch),
        cosets_(cosets),
        costs_(costs),
        labels_(labels),
        reference_(plan),
        tables_(plan, sizes, batch),
        choices_(new uint8_t[sizes.choices / Semiring::kChoicesPerByte + 1]) {}

  void run(size_t first, int count) {
    reference_.solve(batch_.syndromes + first * plan_.detectors, count);
    Semiring semiring{choices_.get()};
    tables_.reset();
    for (const sweep::Stage& stage : plan_.stages) {
      tables_.load(stage, semiring, reference_, first, count);
      tables_.run(stage, semiring, [](const auto*, size_t) { return true; });
    }
    const size_t entries = size_t{1} << plan_.final_flips.size();
    for (int lane = 0; lane < count; ++lane) {
      const size_t shot = first + lane;
      size_t entry = 0;
      while (entry < entries && reference_.coset(entry, lane) != cosets_[shot]) ++entry;
      const bool exists = entry < entries && reference_.exists(lane);
      costs_[shot] = exists ? tables_.table()[entry][lane] : INFINITY;
      if (exists) trace_back(semiring, entry, lane, labels_ + shot * plan_.steps.size());
    }
  }

 private:
  using Semiring = MinPlus<Lanes>;

  // The choices lie in the order of the work: by stage, block, step, entry and merged bit.
  void trace_back(const Semiring& semiring, size_t entry, int lane, uint8_t* labels) const {
    size_t stage_start = semiring.recorded;
    for (auto stage = plan_.stages.rbegin(); stage != plan_.stages.rend(); ++stage) {
      size_t per_block = 0;
      for (int index = stage->first_step; index < stage->end_step; ++index) {
        per_block += choices_in(plan_.steps[index]);
      }
      const int bits = plan_.steps[stage->end_step - 1].bits();
      const size_t block = entry >> bits;
      entry ^= block << bits;
      stage_start -= per_block << stage->spectators;
      size_t step_start = stage_start + (block + 1) * per_block;
      for (int index = stage->end_step - 1; index >= stage->first_step; --index) {
        const sweep::Step& step = plan_.steps[index];
        step_start -= choices_in(step);
        size_t selection = entry;
        for (int bit = 0; bit < step.merged; ++bit) {
          const size_t chosen = semiring.choice(step_start + entry * step.merged + bit, lane);
          selection |= chosen << (step.bits() + bit);
        }
        const uint32_t branch = sum_of_branches(step.first_branch, selection);
        labels[index] = (branch & sweep::kLabelMask) ^ reference_.label(step, lane);
        entry = branch >> sweep::kLabelBits;
      }
      entry ^= sum_of_branches(stage->first_branch, block) >> sweep::kLabelBits;
    }
  }

  static size_t choices_in(const sweep::Step& step) { return size_t(step.merged) << step.bits(); }

  uint32_t sum_of_branches(int32_t first, size_t selection) const {
    return sweep::combine(plan_.branches.data() + first, selection);
  }

  const sweep::Plan& plan_;
  const sweep::Batch& batch_;
  const uint32_t* cosets_;
  double* costs_;
  uint8_t* labels_;
  Reference reference_;
  Tables<Lanes, Semiring> tables_;
  std::unique_ptr<uint8_t[]> choices_;
};

}  // namespace exactqec::EXACTQEC_ISA
