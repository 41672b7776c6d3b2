// Bounds the total weight of the simple cycles that flip an observable, for a vector of trials.
//
// Give each half-edge h a flow x(h) > 0, and let T x(h) be its tilted odds times the flows that can
// lead into it without turning straight back. If T x <= x, the walks that first return to h weigh
// at most 1, and those between two visits to the boundary at most the flow into it. Where T x
// exceeds x by some factor, a simple cycle gains that factor at most once. So any flows give a
// bound, and the sweeps below only look for good ones.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

#include "pfaffian/real.h"
#include "pfaffian/tilt.h"

namespace exactqec::EXACTQEC_ISA {

class VectorWalker final : public Walker {
  using Number = Real<kFloat32Shadow>;
  using Vector = Number::Vector;
  using Bits = Number::Bits;
  using Unsigned = Filled<uint32_t, false>::Type;

 public:
  explicit VectorWalker(const Tilt& tilt)
      : tilt_(tilt), flows_(tilt.steps.size()), in_reference_(tilt.steps.size()) {
    for (int lane = 0; lane < Number::kWidth; ++lane) lane_bits_[lane] = 1 << lane;
    for (int vertex = 0; vertex < boundary(); ++vertex) {
      later_.resize(std::max<size_t>(later_.size(), tilt.starts[vertex + 1] - tilt.starts[vertex]));
    }
    for (const Tilt::Step& step : tilt.steps) {
      odds_against_.push_back(first_flow(step.reverse, tilt.steps[step.reverse].odds));
      if (tilt.is_close) own_odds_.push_back(step.odds - Vector{});
      calm_.push_back(std::bit_cast<int32_t>(kCalm * tilt.steps[step.reverse].inverted) / 4 +
                      kOne / 4);
    }
  }

  bool start(int lane, const Trial& trial) override {
    const auto is_too_heavy = [&](int edge) { return trial.weights[edge] > kHeaviestTiltedEdge; };
    if (std::ranges::any_of(trial.reference, is_too_heavy)) return false;
    std::vector<int>& reference = references_[lane];
    const auto toggle = [&] {
      for (const int step : reference) in_reference_[step] ^= 1 << lane;
    };
    toggle();
    for (size_t i = 0; tilt_.is_close && i < reference.size(); ++i) {
      own_odds_[reference[i]][lane] = tilt_.steps[reference[i]].odds;
    }
    reference.clear();
    for (const int edge : trial.reference) {
      reference.push_back(tilt_.step_of_edge[edge]);
      reference.push_back(tilt_.steps[reference.back()].reverse);
    }
    toggle();
    for (size_t i = 0; tilt_.is_close && i < reference.size(); ++i) {
      own_odds_[reference[i]][lane] = tilt_.steps[reference[i]].inverted * trial.discounts[i / 2];
    }
    fresh_ |= 1 << lane;
    return true;
  }

  void run_round(std::span<double> leads) override {
    if (fresh_) reset_flows();
    const Number::Product bounds = tilt_.is_close ? improve<true>() : improve<false>();
    for (int lane = 0; lane < Number::kWidth; ++lane) {
      leads[lane] = tilt_.lead - bounds.lane(lane).log_size();
    }
  }

 private:
  static constexpr int32_t kOne = std::bit_cast<int32_t>(1.f);

  EXACTQEC_INLINE static auto larger(auto a, auto b) { return a > b ? a : b; }
  EXACTQEC_INLINE static auto smaller(auto a, auto b) { return a < b ? a : b; }
  EXACTQEC_INLINE static Vector odds(const Tilt::Step& step, Bits is_plain) {
    return is_plain ? step.odds - Vector{} : step.inverted - Vector{};
  }
  int boundary() const { return static_cast<int>(tilt_.starts.size()) - 2; }

  // A flow out of the boundary is its odds, and stays so. Others start larger if they will need
  // several rounds, since those on loops then settle sooner.
  float first_flow(int step, float odds) const {
    return tilt_.is_close && step < tilt_.starts[boundary()] ? 8 * odds : odds;
  }

  template <bool IsClose>
  Number::Product improve() {
    // The tilt carries most of the flow forwards.
    sweep<IsClose>(boundary() - 1, -1, -1);
    for (int pass = 0; pass < 2; ++pass) sweep<IsClose>(0, boundary(), 1);
    return find_bounds<IsClose>();
  }

  void reset_flows() {
    const Bits is_fresh = (fresh_ & lane_bits_) != 0;
    Vector* flow = flows_.data();
    for (const float odds : odds_against_) {
      *flow = is_fresh ? odds - Vector{} : *flow;
      ++flow;
    }
    for (; fresh_; fresh_ &= fresh_ - 1) {
      const int lane = std::countr_zero(static_cast<unsigned>(fresh_));
      for (const int step : references_[lane]) {
        flows_[tilt_.steps[step].reverse][lane] = first_flow(step, tilt_.steps[step].inverted);
      }
    }
  }

  // Calls visit(step, flow against it, sum of the other flows into its vertex), and then `finish`,
  // for a range of vertices. Flows differ too much in size for one to be taken from the total.
  EXACTQEC_INLINE void for_each_step(int vertex, int end, int direction, auto visit, auto finish) {
    const Vector* const flows = flows_.data();
    for (const int* starts = tilt_.starts.data(); vertex != end; vertex += direction) {
      const ptrdiff_t first = starts[vertex], degree = starts[vertex + 1] - first;
      const auto at_vertex = [&](ptrdiff_t count, Vector* later) EXACTQEC_INLINE_LAMBDA {
        // Adding -0 is free.
        Vector sum = -Vector{};
        for (ptrdiff_t i = count; i-- > 0;) later[i] = std::exchange(sum, sum + flows[first + i]);
        sum = -Vector{};
        for (ptrdiff_t i = 0; i < count; ++i) {
          const Vector own = flows[first + i];
          visit(first + i, own, std::exchange(sum, sum + own) + later[i]);
        }
      };
      // Constant counts unroll into registers.
      if (Vector later[6]; degree == 4) {
        at_vertex(4, later);
      } else if (degree == 6) {
        at_vertex(6, later);
      } else {
        at_vertex(degree, later_.data());
      }
      finish();
    }
  }

  // Flows round a loop of reference edges would grow for ever, and flood the graph. So one that
  // carries much both ways is damped, by the fourth root of the excess. A float's bits stand for
  // its logarithm. The floor of 1 keeps each loop's influence local.
  template <bool IsClose>
  [[gnu::noinline]] void sweep(int first, int end, int direction) {
    const auto relax = [flows = flows_.data(), steps = tilt_.steps.data(), calm = calm_.data(),
                        in_reference = in_reference_.data(), lane_bits = lane_bits_,
                        own_odds = own_odds_.data()](ptrdiff_t step, Vector against,
                                                     Vector others) EXACTQEC_INLINE_LAMBDA {
      const Bits onward = std::bit_cast<Bits>(others);
      // Unsigned, since `others` is -0 at a vertex with one edge.
      const Unsigned bits = std::bit_cast<Unsigned>(others);
      const Unsigned root = (bits + std::bit_cast<Unsigned>(against)) >> 2;
      const Bits calmed = std::bit_cast<Bits>(bits - root + calm[step]);
      const Bits is_plain = (in_reference[step] & lane_bits) == 0;
      const Bits damped = is_plain ? onward : smaller(onward, calmed);
      const Bits kept = smaller(larger(damped, kOne - Bits{}), kMostFlow - Bits{});
      flows[steps[step].reverse] =
          std::bit_cast<Vector>(kept) * (IsClose ? own_odds[step] : odds(steps[step], is_plain));
    };
    for_each_step(first, end, direction, relax, [] {});
  }

  // On the total of the tilted cycles.
  template <bool IsClose>
  [[gnu::noinline]] Number::Product find_bounds() {
    const Vector one = 1 - Vector{};
    const int first_at_boundary = tilt_.starts[boundary()];
    Number::Product gain;
    Vector at_vertex = one, on_edges = one;
    const auto charge = [&](ptrdiff_t step, Vector against, Vector others) EXACTQEC_INLINE_LAMBDA {
      const Tilt::Step& own = tilt_.steps[step];
      const Bits is_plain = (in_reference_[step] & lane_bits_) == 0;
      const Vector factor =
          others * (IsClose ? own_odds_[step] : odds(own, is_plain)) / flows_[own.reverse];
      // In this order, a NaN from an overflow is kept, and fails the proof.
      const Vector on_edge = is_plain ? one : larger(one, factor);
      at_vertex = is_plain ? larger(at_vertex, factor) : at_vertex;
      on_edges *= on_edge;
      // A cycle takes an edge one way only, so its far end need not pay this again.
      if (own.reverse > step && own.reverse < first_at_boundary) flows_[step] = against * on_edge;
    };
    for_each_step(0, boundary(), 1, charge, [&]() EXACTQEC_INLINE_LAMBDA {
      gain.multiply({std::exchange(at_vertex, one) * std::exchange(on_edges, one)});
    });
    const Vector cut = static_cast<float>(tilt_.num_cut_edges) - Vector{};
    gain.multiply({std::accumulate(flows_.begin() + first_at_boundary, flows_.end(), cut)});
    return gain;
  }

  // With the limits on a tilt's odds, this keeps every flow finite.
  static constexpr int32_t kMostFlow = std::bit_cast<int32_t>(1e12f);
  static constexpr float kCalm = 200;

  const Tilt& tilt_;
  std::vector<Vector> flows_;                    // [steps]; the flow that comes in against each
  std::vector<int> in_reference_;                // [steps]; a bit for each lane
  std::vector<Vector> own_odds_;                 // [steps] if the tilt is close; with the discounts
  std::vector<uint32_t> calm_;                   // [steps]; the fourth root at which damping starts
  std::vector<Vector> later_;                    // Scratch for one vertex.
  std::vector<float> odds_against_;              // [steps]; the flows with which a trial starts
  std::vector<int> references_[Number::kWidth];  // As steps, both ways.
  Bits lane_bits_;
  int fresh_ = (1 << Number::kWidth) - 1;  // The lanes whose flows are still another trial's.
};

}  // namespace exactqec::EXACTQEC_ISA
