// The whole elimination of a vector of trials: all fronts, for all twists of the seams.
//
// Trials share the small fronts, one in each lane. For the largest fronts, and when a vector would
// be nearly empty, they are handed in turn to an eliminator of single trials.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <memory>

#include "common/parallel.h"
#include "pfaffian/backward.h"
#include "pfaffian/ball.h"
#include "pfaffian/classes.h"
#include "pfaffian/graded.h"
#include "pfaffian/real.h"
#include "pfaffian/rows.h"

namespace exactqec::EXACTQEC_ISA {

template <class Number>
class VectorEliminator final : public Eliminator {
  static constexpr int kWidth = Number::kWidth;
  using Single = typename Number::Single;
  static constexpr bool kIsSingle = kWidth == 1;
  static constexpr bool kHasSingle = !std::is_same_v<Number, Single>;
  using Sum = SumOf<Number>;
  using Products = std::array<Sum, kWidth>;
  template <class>
  friend class VectorEliminator;

 public:
  // `noise` is the relative size of a shadow's rounding, or else 0.
  VectorEliminator(const FrontPlan& plan, double noise)
      : plan_(plan),
        noise_(noise),
        num_waves_(static_cast<int>(plan.wave_twist_bits.size()) - plan.ends_in_ratio),
        twists_(plan.coset_of.size()),
        products_(plan.task_starts.size()),
        pfaffians_(kWidth * twists_),
        graded_(plan, noise) {
    if constexpr (kHasSingle) single_ = std::make_unique<VectorEliminator<Single>>(plan, noise);
  }

  size_t lanes() const override { return kWidth; }

  void run(std::span<const Trial> trials, int threads, bool is_graded, Output output) override {
    if (kHasSingle && trials.size() <= (has_single_waves() && !is_graded ? 2 : 1)) {
      for (size_t i = 0; i < trials.size(); ++i, output.logs += twists_) {
        single_->run(trials.subspan(i, 1), threads, is_graded, output);
        if (output.shares) output.shares += plan_.num_edges();
      }
      return;
    }
    prepare(static_cast<int>(trials.size()), threads, output.shares != nullptr, is_graded);
    load_edges(trials);
    forward(0, 0, 0, nullptr);
    for (int lane = 0; lane < used_; ++lane) {
      const std::span<Sum> pfaffians(&pfaffians_[lane * twists_], twists_);
      double* logs = output.logs + lane * twists_;
      if (plan_.ends_in_ratio) {
        // The twisted fuse has swapped the two classes; see coset_of.
        if constexpr (!kIsBall<Number>) {
          logs[1] = pfaffians[0].log_size();
          logs[0] = logs[1] + log_of_ratio(lane);
          continue;
        }
        sums_ = {pfaffians[0] * slots_[ratio_slot()].lane(lane), pfaffians[0]};
      } else if (is_graded) {
        sums_.assign(pfaffians.begin(), pfaffians.end());
      } else {
        sum_classes(pfaffians, noise_, sums_);
      }
      for (size_t i = 0; i < twists_; ++i) {
        logs[i] = sums_[i].log_size();
        if constexpr (kIsBall<Number>)
          output.most_logs[lane * twists_ + i] = sums_[i].log_most_size();
      }
      if (output.shares && !plan_.ends_in_ratio) weigh_pfaffians(pfaffians, sums_);
    }
    if (output.shares) find_shares(output);
  }

 private:
  void prepare(int used, int threads, bool keeps_panels, bool is_graded) {
    used_ = used;
    threads_ = threads;
    keeps_panels_ = keeps_panels;
    is_graded_ = is_graded;
    const size_t needed = hands_over() ? plan_.first_single_slot : plan_.num_slots;
    if (slots_.size() < needed) slots_.resize(needed, Number::of(0));
  }

  bool has_single_waves() const { return plan_.first_single_wave < num_waves_; }

  // The backward pass and the graded fronts need all fronts in the same lanes.
  bool hands_over() const {
    return kHasSingle && !keeps_panels_ && !is_graded_ && has_single_waves();
  }

  int ratio_slot() const { return plan_.sources.back(); }

  double log_of_ratio(int lane) const {
    const Number ratio = (hands_over() ? handed_ratio_ : slots_[ratio_slot()]).jittered(1);
    if constexpr (Number::kIsFast) return std::log(std::abs(double{lane_of(ratio.value, lane)}));
    return ratio.lane(lane).log_size();
  }

  // Odds of exactly 1 can make a twisted pivot 0. This spread moves no logarithm by 1e-8.
  double spread_of(int edge) const {
    if (Number::kIsFast || plan_.ends_in_ratio) return 0;
    return 1e-8 / plan_.num_edges() * std::sin(1.0 + edge);
  }

  // The ball has no radius. Each class's sum has only positive terms, so rounding an edge's odds
  // changes it, relatively, by no more than it changes them.
  Ball<1> ball_of(const Trial& trial, int edge, bool inverted) const {
    const double factor = 1 - spread_of(edge), odds = trial.odds[edge] * factor;
    const double sign = plan_.edge_signs[edge], weight = trial.weights[edge];
    if (odds > 1e-300) return Ball<1>::of(inverted ? sign / odds : sign * odds);
    return inverted ? Ball<1>::from_logarithm(sign / factor, weight)
                    : Ball<1>::from_logarithm(sign * factor, -weight);
  }

  void load_edges(std::span<const Trial> trials) {
    Number* edges = &slots_[plan_.first_edge_slot()];
    const double* signs = plan_.edge_signs.data();
    const int count = plan_.num_edges();
    const auto set = [&](size_t lane, int edge, bool inverted) EXACTQEC_INLINE_LAMBDA {
      if constexpr (kIsBall<Number>) {
        edges[edge].set_lane(lane, ball_of(trials[lane], edge, inverted));
      } else if constexpr (Number::kHasFullRange) {
        const double weight = trials[lane].weights[edge] + spread_of(edge);
        edges[edge].set_lane(lane, Sum::from_logarithm(signs[edge], inverted ? weight : -weight));
      } else {
        const double odds = trials[lane].odds[edge] * (1 - spread_of(edge));
        edges[edge].set_lane(lane, inverted ? signs[edge] / odds : signs[edge] * odds);
      }
    };
    // Lanes past the last trial get the first one's odds, or keep what they had.
    const double* odds = trials.front().odds;
    const bool are_alike = (Number::kIsFast || kIsBall<Number>) && odds == trials.back().odds;
    for (int edge = 0; are_alike && edge < count; ++edge) {
      if constexpr (kIsBall<Number>) {
        edges[edge] = Number::in_all_lanes(ball_of(trials.front(), edge, false));
      } else {
        edges[edge] = Number::of(signs[edge] * odds[edge]);
      }
    }
    for (size_t lane = 0; lane < trials.size(); ++lane) {
      for (int edge = 0; !are_alike && edge < count; ++edge) set(lane, edge, false);
      for (const int edge : trials[lane].reference) set(lane, edge, true);
    }
  }

  // Runs this wave and the later ones, for each twist that extends the first `bits` bits.
  void forward(int wave, int twist, int bits, const Products* earlier) {
    if (wave == num_waves_) {
      for (int lane = 0; lane < used_; ++lane)
        pfaffians_[lane * twists_ + twist] = (*earlier)[lane];
      return;
    }
    if constexpr (kHasSingle) {
      if (hands_over() && wave == plan_.first_single_wave) return hand_over(twist, bits, earlier);
    }
    const int all_bits = plan_.wave_twist_bits[wave];
    if (is_graded_ && all_bits > 0) return finish_graded(wave, earlier);
    for (int extended = twist; extended < 1 << all_bits; extended += 1 << bits) {
      run_wave(wave, extended);
      // The order of these products is fixed, so the threads do not change a bit of the result.
      Products products;
      const Products* so_far = earlier;
      for (int task = plan_.wave_starts[wave]; task < plan_.wave_starts[wave + 1]; ++task) {
        for (int lane = 0; lane < used_; ++lane) {
          Sum own = products_[task].lane(lane);
          // Without twists, a pivot is a sum of positive terms over a part of itself: at least 1.
          if (all_bits == 0 && lane_of(products_[task].least, lane) < 0.9) own.high[0] = NAN;
          products[lane] = so_far ? (*so_far)[lane] * own : own;
        }
        so_far = &products;
      }
      forward(wave + 1, extended, all_bits, so_far);
    }
  }

  void finish_graded(int wave, const Products* earlier) {
    [[maybe_unused]] const FlushToZero flush;
    std::fill(pfaffians_.begin(), pfaffians_.end(), Sum::of(0));
    for (int lane = 0; lane < used_; ++lane) {
      pfaffians_[lane * twists_] = earlier ? (*earlier)[lane] : Sum::of(1);
    }
    graded_.run(wave, slots_.data(), std::span(pfaffians_).first(used_ * twists_));
  }

  void hand_over(int twist, int bits, const Products* earlier) {
    const std::vector<int>& slots = plan_.handed_slots;
    const size_t count = slots.size();
    handed_.resize(kWidth * count);
    for (size_t i = 0; i < count; ++i) {
      const Number& entry = slots_[slots[i]];
      EXACTQEC_UNROLL for (int lane = 0; lane < kWidth; ++lane) {
        handed_[lane * count + i] = {entry.value[lane]};
      }
    }
    single_->prepare(1, threads_, false, false);
    for (int lane = 0; lane < used_; ++lane) {
      for (size_t i = 0; i < count; ++i) single_->slots_[slots[i]] = handed_[lane * count + i];
      const std::array product = {earlier ? (*earlier)[lane] : Sum::of(1)};
      single_->forward(plan_.first_single_wave, twist, bits, &product);
      for (size_t extended = twist; extended < twists_; extended += size_t{1} << bits) {
        pfaffians_[lane * twists_ + extended] = single_->pfaffians_[extended];
      }
      if (plan_.ends_in_ratio) handed_ratio_.value[lane] = single_->slots_[ratio_slot()].value;
    }
  }

  void run_wave(int wave, int twist) {
    for (size_t i = 0; i < plan_.twist_labels.size(); ++i) {
      const bool is_odd = std::popcount(static_cast<unsigned>(plan_.twist_labels[i] & twist)) % 2;
      slots_[1 + 2 * i] = Number::of(is_odd ? -1 : 1);
      slots_[2 + 2 * i] = -slots_[1 + 2 * i];
    }
    const int first = plan_.wave_starts[wave], end = plan_.wave_starts[wave + 1];
    const int workers = std::min(threads_, end - first);
    const size_t panel = hands_over() ? plan_.largest_shared_panel : plan_.largest_panel;
    const size_t needed = keeps_panels_ ? plan_.all_panels : workers * panel;
    if (panels_.size() < needed) panels_.resize(needed);
    if (std::ssize(rows_) < workers) rows_.resize(workers);
    for_each_in_parallel(first, end, workers, [this, panel](int task, int worker) {
      [[maybe_unused]] const FlushToZero flush;
      Number* panels = panels_.data() + (keeps_panels_ ? 0 : worker * panel);
      Workspace<Number> space{plan_, slots_.data(), panels, keeps_panels_};
      const Front* fronts = plan_.fronts.data();
      for (int i = plan_.task_starts[task], last = plan_.task_starts[task + 1]; i < last; ++i) {
        if constexpr (kIsSingle) {
          if (RowFront<Number>::suits(fronts[i])) {
            RowFront<Number>(fronts[i], space, rows_[worker]).eliminate();
            continue;
          }
        }
        eliminate_front(fronts[i], space);
      }
      products_[task] = space.product;
    });
  }

  void find_shares(Output output) {
    [[maybe_unused]] const FlushToZero flush;
    // The backward pass leaves zeros behind, except in the constants and the edges.
    const int first_edge = plan_.first_edge_slot(), count = plan_.num_edges();
    derivatives_.resize(slots_.size(), Number::of(0));
    std::fill_n(derivatives_.begin(), first_edge + count, Number::of(0));
    if (plan_.ends_in_ratio) {
      derivatives_[ratio_slot()] = (Number::of(1) + slots_[ratio_slot()].jittered(1)).reciprocal();
    }
    backward(0, 0, 0);
    for (int edge = 0; edge < count; ++edge) {
      const Number derivative = derivatives_[first_edge + edge].jittered(1);
      const Number share = slots_[first_edge + edge] * derivative;
      const auto write = [&](double* shares, const auto& values) {
        for (int lane = 0; lane < used_; ++lane)
          shares[size_t{1} * lane * count + edge] = lane_of(values, lane);
      };
      write(output.shares, share.rounded());
      if constexpr (kIsBall<Number>) write(output.most_shares, share.rounded_most());
    }
  }

  // Mirrors `forward`, and returns the total weight of the twists that it covered.
  Number backward(int wave, int twist, int bits) {
    if (wave == num_waves_) {
      Number weight = Number::of(1);
      for (int lane = 0; !plan_.ends_in_ratio && lane < used_; ++lane) {
        weight.set_lane(lane, pfaffians_[lane * twists_ + twist]);
      }
      return weight;
    }
    const int all_bits = plan_.wave_twist_bits[wave];
    const Workspace<Number> space{plan_, slots_.data(), panels_.data(), true};
    Number total = Number::of(0);
    for (int extended = twist; extended < 1 << all_bits; extended += 1 << bits) {
      if (all_bits > 0) run_wave(wave, extended);
      const Number weight = backward(wave + 1, extended, all_bits);
      const int first = plan_.task_starts[plan_.wave_starts[wave]];
      for (int index = plan_.task_starts[plan_.wave_starts[wave + 1]]; index-- > first;) {
        const Front& front = plan_.fronts[index];
        const size_t needed = static_cast<size_t>(front.size) * front.size;
        if (square_.size() < needed) square_.resize(needed);
        differentiate_front(front, space, weight, derivatives_.data(), square_.data());
      }
      total = total + weight;
    }
    return total;
  }

  const FrontPlan& plan_;
  const double noise_;
  const int num_waves_;
  const size_t twists_;
  int used_ = 0, threads_ = 1;
  bool keeps_panels_ = false, is_graded_ = false;
  std::vector<Number> slots_, panels_, derivatives_, square_;
  std::vector<typename Number::Product> products_;  // [tasks]
  std::vector<Sum> pfaffians_;  // [lanes, twists], or else the classes' sums if graded
  GradedFronts<Number> graded_;
  std::unique_ptr<VectorEliminator<Single>> single_;
  std::vector<Single> handed_;  // [lanes, handed slots]
  Number handed_ratio_ = Number::of(0);
  std::vector<std::vector<typename Number::Lanes>> rows_;  // [workers]; scratch for a RowFront
  std::vector<Sum> sums_;                                  // [classes]
};

}  // namespace exactqec::EXACTQEC_ISA
