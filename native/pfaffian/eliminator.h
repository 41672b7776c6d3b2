// The whole elimination of a vector of trials: all fronts, for all twists of the seams.
#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <future>

#include "pfaffian/backward.h"
#include "pfaffian/fast.h"

namespace exactqec::EXACTQEC_ISA {

template <class Number>
class VectorEliminator final : public Eliminator {
  static constexpr int kWidth = Number::kWidth;
  using Sum = Wide<kWidth>;

 public:
  explicit VectorEliminator(const FrontPlan& plan)
      : plan_(plan),
        num_waves_(static_cast<int>(plan.wave_twist_bits.size()) - plan.ends_in_ratio),
        slots_(plan.num_slots, Number::of(0.0)),
        products_(plan.task_starts.size()),
        pfaffians_(plan.coset_of.size()),
        sums_(plan.coset_of.size()) {}

  void run(std::span<const Trial> trials, int threads, double* logs, double* shares) override {
    load_edges(trials);
    [[maybe_unused]] const FlushToZero flush;
    threads_ = threads;
    keeps_panels_ = shares != nullptr;
    forward(0, 0, 0, Sum::of(1.0));
    if (plan_.ends_in_ratio) {
      // The twisted fuse has swapped the two classes; see coset_of.
      sums_[1] = pfaffians_[0];
      sums_[0] = pfaffians_[0] * slots_[ratio_slot()].shaken(1).to_wide();
    } else {
      for (size_t twist = 0; twist < sums_.size(); ++twist) {
        sums_[twist] = pfaffians_[twist].shaken(plan_.noise[twist % kNoisePeriod], Number::kNoise);
      }
      transform(sums_);
    }
    for (size_t lane = 0; lane < 2 * trials.size(); ++lane) {
      for (const Sum& sum : sums_) *logs++ = sum.log_size(static_cast<int>(lane));
    }
    if (shares) find_shares(2 * trials.size(), shares);
  }

 private:
  int ratio_slot() const { return plan_.sources.back(); }

  // Lanes past the last trial repeat the first one's weights.
  void load_edges(std::span<const Trial> trials) {
    Number* edges = &slots_[plan_.first_edge_slot()];
    const double* signs = plan_.edge_signs.data();
    const int count = plan_.num_edges();
    // Weights of exactly 1 can make a twisted pivot 0. This much spread moves no logarithm by 2e-8.
    const double spread = plan_.ends_in_ratio ? 0 : 1e-8 / count;
    const auto set = [&](size_t index, int edge, bool inverted) EXACTQEC_INLINE_LAMBDA {
      const Trial& trial = trials[index < trials.size() ? index : 0];
      const int lane = 2 * static_cast<int>(index);
      if constexpr (Number::kIsFast) {
        const double odds = trial.odds[edge];
        edges[edge].value[lane] = edges[edge].value[lane + 1] =
            inverted ? signs[edge] / odds : signs[edge] * odds;
      } else {
        const double weight = trial.weights[edge] + spread * plan_.noise[edge % kNoisePeriod];
        for (const int copy : {lane, lane + 1}) {
          edges[edge].set(copy, signs[edge], inverted ? weight : -weight);
        }
      }
    };
    if (Number::kIsFast && trials.front().odds == trials.back().odds) {
      const double* odds = trials.front().odds;
      for (int edge = 0; edge < count; ++edge) edges[edge] = Number::of(signs[edge] * odds[edge]);
    } else {
      for (int edge = 0; edge < count; ++edge) {
        for (size_t index = 0; index < kWidth / 2; ++index) set(index, edge, false);
      }
    }
    for (size_t index = 0; index < trials.size(); ++index) {
      for (const int edge : trials[index].reference) set(index, edge, true);
    }
  }

  // Runs this wave and the later ones, for each twist that extends the first `bits` bits.
  void forward(int wave, int twist, int bits, const Sum& product) {
    if (wave == num_waves_) {
      pfaffians_[twist] = product;
      return;
    }
    const int all_bits = plan_.wave_twist_bits[wave];
    for (int extended = twist; extended < 1 << all_bits; extended += 1 << bits) {
      forward(wave + 1, extended, all_bits, product * run_wave(wave, extended));
    }
  }

  // The product of the wave's pivots, which is the same to the bit for any number of threads.
  Sum run_wave(int wave, int twist) {
    for (size_t i = 0; i < plan_.twist_labels.size(); ++i) {
      const bool is_odd = std::popcount(static_cast<unsigned>(plan_.twist_labels[i] & twist)) % 2;
      slots_[1 + 2 * i] = Number::of(is_odd ? -1.0 : 1.0);
      slots_[2 + 2 * i] = -slots_[1 + 2 * i];
    }
    const int first = plan_.wave_starts[wave], end = plan_.wave_starts[wave + 1];
    const int workers = std::max(1, std::min(threads_, end - first));
    const size_t needed = keeps_panels_ ? plan_.all_panels : workers * plan_.largest_panel;
    if (panels_.size() < needed) panels_.resize(needed);
    const double least = plan_.wave_twist_bits[wave] == 0 ? 0.999 : -Fast<2>::kLargestPivot;

    std::atomic<int> next = first + workers;
    const auto work = [&](int worker) {
      Number* panels = panels_.data() + (keeps_panels_ ? 0 : worker * plan_.largest_panel);
      for (int task = first + worker; task < end; task = workers == 1 ? task + 1 : next++) {
        Workspace<Number> space{plan_, slots_.data(), panels, keeps_panels_, least};
        for (int front = plan_.task_starts[task]; front < plan_.task_starts[task + 1]; ++front) {
          eliminate_front(plan_.fronts[front], space);
        }
        products_[task] = space.product.result();
      }
    };
    std::vector<std::future<void>> helpers;
    for (int worker = 1; worker < workers; ++worker) {
      helpers.push_back(std::async(std::launch::async, [&work, worker] {
        [[maybe_unused]] const FlushToZero flush;
        work(worker);
      }));
    }
    work(0);
    for (auto& helper : helpers) helper.get();
    if (first == end) return Sum::of(1.0);
    Sum product = products_[first];
    for (int task = first + 1; task < end; ++task) product = product * products_[task];
    return product;
  }

  // The Walsh-Hadamard transform over its length: from Pfaffians by twist, signed sums by class.
  static void transform(std::vector<Sum>& values) {
    for (size_t bit = 1; bit < values.size(); bit *= 2) {
      for (size_t low = 0; low < values.size(); low = (low + bit + 1) & ~bit) {
        const Sum a = values[low], b = values[low + bit];
        values[low] = a + b;
        values[low + bit] = a - b;
      }
    }
    for (Sum& value : values) value.exponent -= std::countr_zero(values.size());
  }

  void find_shares(size_t lanes, double* shares) {
    // The backward pass leaves zeros behind, except in the constants and the edges.
    const int first_edge = plan_.first_edge_slot(), count = plan_.num_edges();
    derivatives_.resize(slots_.size(), Number::of(0.0));
    std::fill_n(derivatives_.begin(), first_edge + count, Number::of(0.0));
    if (plan_.ends_in_ratio) {
      derivatives_[ratio_slot()] = (Number::of(1.0) + slots_[ratio_slot()]).reciprocal();
      pfaffians_[0] = Sum::of(1.0);
    } else {
      weigh_pfaffians();
    }
    backward(0, 0, 0);
    for (int edge = 0; edge < count; ++edge) {
      const auto share = (slots_[first_edge + edge] * derivatives_[first_edge + edge]).to_double();
      for (size_t lane = 0; lane < lanes; ++lane) shares[lane * count + edge] = share[lane];
    }
  }

  // Replaces each Pfaffian by its signed part of the whole sum.
  void weigh_pfaffians() {
    using Vector = Doubles<kWidth>;
    Sum total = Sum::of(0.0);
    for (Sum& sum : sums_) {
      const Sum sign = Sum::of(sum.high < 0 ? Vector{} - 1 : Vector{} + 1);
      total = total + sum * sign;
      sum = sign;
    }
    transform(sums_);
    const Sum inverse = total.reciprocal();
    for (size_t twist = 0; twist < sums_.size(); ++twist) {
      pfaffians_[twist] = pfaffians_[twist] * sums_[twist] * inverse;
    }
  }

  // Mirrors `forward`, and returns the total weight of the twists that it covered.
  Number backward(int wave, int twist, int bits) {
    if (wave == num_waves_) return Number::from_wide(pfaffians_[twist]);
    const int all_bits = plan_.wave_twist_bits[wave];
    const Workspace<Number> space{plan_, slots_.data(), panels_.data(), true, 0};
    Number total = Number::of(0.0);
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
  const int num_waves_;
  int threads_ = 1;
  bool keeps_panels_ = false;
  std::vector<Number> slots_, panels_, derivatives_, square_;
  std::vector<Sum> products_;   // [tasks]
  std::vector<Sum> pfaffians_;  // [twists]
  std::vector<Sum> sums_;       // [classes]
};

}  // namespace exactqec::EXACTQEC_ISA
