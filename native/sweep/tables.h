// The tables of a sweep, and the loop that carries them through one stage in any semiring.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "common/simd.h"
#include "sweep/plan.h"
#include "sweep/reference.h"

namespace exactqec::EXACTQEC_ISA {

// The sizes that a plan implies, for one lane.
struct Sizes {
  size_t table = 1, block = 1, stage_steps = 0, choices = 0;

  explicit Sizes(const sweep::Plan& plan) {
    for (const sweep::Stage& stage : plan.stages) {
      for (int index = stage.first_step; index < stage.end_step; ++index) {
        const sweep::Step& step = plan.steps[index];
        const size_t entries = size_t{1} << step.bits();
        block = std::max(block, entries);
        table = std::max(table, entries << stage.spectators);
        choices += step.merged * entries << stage.spectators;
      }
      stage_steps = std::max<size_t>(stage_steps, stage.end_step - stage.first_step);
    }
  }
};

// Fills the block `to` from the entries of `from` that the step's branches, plus `origin`, name.
template <int Merged, class Semiring, class Value>
void run_step(Semiring& shared, const sweep::Step& step, const uint32_t* branches, uint32_t origin,
              const Value* weights, const Value* from, Value* to) {
  constexpr int kTerms = 1 << Merged;
  Semiring semiring = shared;  // A copy can live in registers.
  const int kept = step.kept;
  const size_t run = size_t{1} << kept;
  // Counting up flips a run of low bits, and so changes the source by a running sum of branches.
  uint32_t carries[33];
  uint32_t sum = 0;
  for (int bit = 0; bit < kept; ++bit) carries[bit] = sum ^= branches[bit] >> sweep::kLabelBits;
  carries[kept] = 0;

  for (size_t high = 0; high < size_t{1} << step.opened; ++high) {
    const uint32_t first = origin ^ sweep::combine(branches + kept, high);
    Value factors[kTerms];
    size_t sources[kTerms];
    for (int k = 0; k < kTerms; ++k) {
      const uint32_t branch = first ^ sweep::combine(branches + step.bits(), k);
      factors[k] = weights[branch & sweep::kLabelMask];
      sources[k] = branch >> sweep::kLabelBits;
    }
    const auto emit = [&](size_t offset) __attribute__((always_inline)) {
      Value values[kTerms];
      for (int k = 0; k < kTerms; ++k) values[k] = from[sources[k] ^ offset];
      *to++ = semiring.template reduce<kTerms>(factors, values);
    };
    size_t offset = 0;
    if (kept < 2) {
      for (size_t low = 0; low < run; ++low) emit(low ? carries[0] : 0);
      continue;
    }
    const size_t second = carries[0], both = carries[1], third = second ^ both;
    for (size_t low = 4; low <= run; low += 4) {
      emit(offset);
      emit(offset ^ second);
      emit(offset ^ third);
      emit(offset ^ both);
      offset ^= both ^ carries[__builtin_ctzll(low)];
    }
  }
  shared = semiring;
}

template <int Lanes, class Semiring>
class Tables {
 public:
  using Value = typename Semiring::Value;

  Tables(const sweep::Plan& plan, const Sizes& sizes, const sweep::Batch& batch)
      : plan_(plan),
        batch_(batch),
        memory_(new Cell[2 * (sizes.table + sizes.block) + sizes.stage_steps * plan.labels]),
        table_(&memory_[0].value),
        next_table_(table_ + sizes.table),
        blocks_{next_table_ + sizes.table, next_table_ + sizes.table + sizes.block},
        weights_(blocks_[1] + sizes.block) {}

  void reset() { table_[0] = Semiring::one(); }
  const Value* table() const { return table_; }
  // Those of the first step of the loaded stage, one for each label.
  Value* first_weights() { return weights_; }

  // Takes the weights of `count` shots from `first` on. Spare lanes repeat the last shot.
  void load(const sweep::Stage& stage, const Semiring& semiring, const Reference& reference,
            size_t first, int count) {
    if (work_since_poll_ > kWorkBetweenPolls) {
      work_since_poll_ = 0;
      batch_.poll();
    }
    const size_t labels = plan_.labels;
    for (int lane = 0; lane < Lanes; ++lane) {
      const int shot = std::min(lane, count - 1);
      const double* given = batch_.weights + (first + shot) * batch_.weight_stride;
      Value* weights = weights_;
      for (int step = stage.first_step; step < stage.end_step; ++step) {
        const uint32_t shift = reference.label(plan_.steps[step], shot);
        for (size_t label = 0; label < labels; ++label) {
          const size_t index = step * labels + (label ^ shift);
          semiring.set(*weights++, lane, given[index], index);
        }
      }
    }
  }

  // Runs the loaded stage. `inspect(entries, count)` sees each finished block of the new table,
  // and returns false to give up.
  template <class Inspect>
  bool run(const sweep::Stage& stage, Semiring& semiring, Inspect inspect) {
    const uint32_t* branches = plan_.branches.data();
    const size_t entries = size_t{1} << plan_.steps[stage.end_step - 1].bits();
    for (size_t block = 0; block < size_t{1} << stage.spectators; ++block) {
      uint32_t origin = sweep::combine(branches + stage.first_branch, block);
      const Value* from = table_;
      const Value* weights = weights_;
      for (int index = stage.first_step; index < stage.end_step; ++index) {
        const sweep::Step& step = plan_.steps[index];
        Value* to = index + 1 < stage.end_step ? blocks_[index & 1] : next_table_ + block * entries;
        const auto kernel = step.merged == 0   ? run_step<0, Semiring, Value>
                            : step.merged == 1 ? run_step<1, Semiring, Value>
                                               : run_step<2, Semiring, Value>;
        kernel(semiring, step, branches + step.first_branch, origin, weights, from, to);
        work_since_poll_ += size_t{1} << step.bits();
        weights += plan_.labels;
        origin = 0;
        from = to;
      }
      if (!inspect(from, entries)) return false;
    }
    std::swap(table_, next_table_);
    return true;
  }

 private:
  static constexpr size_t kWorkBetweenPolls = size_t{1} << 23;
  struct alignas(sizeof(Value)) Cell {
    Value value;
  };

  const sweep::Plan& plan_;
  const sweep::Batch& batch_;
  std::unique_ptr<Cell[]> memory_;
  Value *table_, *next_table_, *blocks_[2], *weights_;
  size_t work_since_poll_ = 0;
};

}  // namespace exactqec::EXACTQEC_ISA
