// The whole elimination of a vector of trials: all fronts, for all twists of the seams.
#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "common/parallel.h"
#include "pfaffian/backward.h"
#include "pfaffian/classes.h"
#include "pfaffian/real.h"

namespace exactqec::EXACTQEC_ISA {

template <class Number>
class VectorEliminator final : public Eliminator {
  static constexpr int kWidth = Number::kWidth;
  using Products = std::array<Sum, kWidth>;

 public:
  // `noise` is the relative size of a shadow's rounding, or else 0.
  VectorEliminator(const FrontPlan& plan, double noise)
      : plan_(plan),
        noise_(noise),
        num_waves_(static_cast<int>(plan.wave_twist_bits.size()) - plan.ends_in_ratio),
        twists_(plan.coset_of.size()),
        slots_(plan.num_slots, Number::of(0)),
        products_(plan.task_starts.size()),
        pfaffians_(kWidth * twists_) {}

  size_t lanes() const override { return kWidth; }

  void run(std::span<const Trial> trials, int threads, double* logs, double* shares) override {
    load_edges(trials);
    used_ = static_cast<int>(trials.size());
    threads_ = threads;
    keeps_panels_ = shares != nullptr;
    forward(0, 0, 0, nullptr);
    for (int lane = 0; lane < used_; ++lane, logs += twists_) {
      const std::span<Sum> pfaffians(&pfaffians_[lane * twists_], twists_);
      if (plan_.ends_in_ratio) {
        // The twisted fuse has swapped the two classes; see coset_of.
        logs[1] = pfaffians[0].log_size();
        logs[0] = logs[1] + log_of_ratio(lane);
        continue;
      }
      sum_classes(pfaffians, noise_, sums_);
      for (size_t i = 0; i < twists_; ++i) logs[i] = sums_[i].log_size();
      if (shares) weigh_pfaffians(pfaffians, sums_);
    }
    if (shares) find_shares(shares);
  }

 private:
  int ratio_slot() const { return plan_.sources.back(); }

  double log_of_ratio(int lane) const {
    const Number ratio = slots_[ratio_slot()].jittered(1);
    if constexpr (Number::kIsFast) return std::log(std::abs(ratio.value[lane]));
    return ratio.lane(lane).log_size();
  }

  void load_edges(std::span<const Trial> trials) {
    Number* edges = &slots_[plan_.first_edge_slot()];
    const double* signs = plan_.edge_signs.data();
    const int count = plan_.num_edges();
    const auto set = [&](size_t lane, int edge, bool inverted) EXACTQEC_INLINE_LAMBDA {
      if constexpr (Number::kIsFast) {
        const double odds = trials[lane].odds[edge];
        edges[edge].value[lane] = static_cast<typename Number::Scalar>(
            inverted ? signs[edge] / odds : signs[edge] * odds);
      } else {
        // Odds of exactly 1 can make a twisted pivot 0. This spread moves no logarithm by 1e-8.
        const double spread = plan_.ends_in_ratio ? 0 : 1e-8 / count * std::sin(1.0 + edge);
        const double weight = trials[lane].weights[edge] + spread;
        edges[edge].set_lane(lane, Sum::from_logarithm(signs[edge], inverted ? weight : -weight));
      }
    };
    // Lanes past the last trial get the first one's odds, or keep what they had.
    const double* odds = trials.front().odds;
    const bool are_alike = Number::kIsFast && odds == trials.back().odds;
    if (are_alike) {
      for (int edge = 0; edge < count; ++edge) edges[edge] = Number::of(signs[edge] * odds[edge]);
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
    const int all_bits = plan_.wave_twist_bits[wave];
    for (int extended = twist; extended < 1 << all_bits; extended += 1 << bits) {
      run_wave(wave, extended);
      // The order of these products is fixed, so the threads do not change a bit of the result.
      Products products;
      const Products* so_far = earlier;
      for (int task = plan_.wave_starts[wave]; task < plan_.wave_starts[wave + 1]; ++task) {
        for (int lane = 0; lane < used_; ++lane) {
          Sum own = products_[task].lane(lane);
          // Without twists, a pivot is a sum of positive terms over a part of itself: at least 1.
          if (all_bits == 0 && products_[task].least[lane] < 0.9) own.high[0] = NAN;
          products[lane] = so_far ? (*so_far)[lane] * own : own;
        }
        so_far = &products;
      }
      forward(wave + 1, extended, all_bits, so_far);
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
    const size_t needed = keeps_panels_ ? plan_.all_panels : workers * plan_.largest_panel;
    if (panels_.size() < needed) panels_.resize(needed);
    for_each_in_parallel(first, end, workers, [this](int task, int worker) {
      [[maybe_unused]] const FlushToZero flush;
      Number* panels = panels_.data() + (keeps_panels_ ? 0 : worker * plan_.largest_panel);
      Workspace<Number> space{plan_, slots_.data(), panels, keeps_panels_};
      const Front* fronts = plan_.fronts.data();
      for (int i = plan_.task_starts[task], last = plan_.task_starts[task + 1]; i < last; ++i) {
        eliminate_front(fronts[i], space);
      }
      products_[task] = space.product;
    });
  }

  void find_shares(double* shares) {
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
      const auto share = (slots_[first_edge + edge] * derivative).rounded();
      for (int lane = 0; lane < used_; ++lane)
        shares[size_t{1} * lane * count + edge] = share[lane];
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
  bool keeps_panels_ = false;
  std::vector<Number> slots_, panels_, derivatives_, square_;
  std::vector<typename Number::Product> products_;  // [tasks]
  std::vector<Sum> pfaffians_;                      // [lanes, twists]
  std::vector<Sum> sums_;                           // [classes]
};

}  // namespace exactqec::EXACTQEC_ISA
