// The fronts that close the seams, for all twists at once and without subtracting Pfaffians.
//
// Each number is kept as a polynomial in the seams' signs s, with s * s = 1: one part for each set
// of seams. The parts of the Pfaffian are then the sums over the classes themselves. A tiny part is
// never added to a large one, so it keeps its relative accuracy, at 2^seams times the work.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "pfaffian/ball.h"
#include "pfaffian/classes.h"
#include "pfaffian/forward.h"

namespace exactqec::EXACTQEC_ISA {

template <class Number>
class GradedFronts {
  using Sum = SumOf<Number>;

 public:
  // `noise` is the relative size of a shadow's rounding, or else 0.
  GradedFronts(const FrontPlan& plan, double noise)
      : plan_(plan), noise_(noise), classes_(plan.coset_of.size()) {}

  // Runs the waves from `first_wave` on, after the earlier ones have filled `slots`. Multiplies the
  // polynomials in `sums` [lanes, classes] by the pivots.
  void run(int first_wave, const Number* slots, std::span<Sum> sums) {
    plain_slots_ = slots;
    sums_ = sums;
    random_ = 0;
    const auto first_front = [&](size_t wave) {
      return plan_.task_starts[plan_.wave_starts[wave]];
    };
    first_slot_ = plan_.num_slots;
    for (size_t i = first_front(first_wave); i < plan_.fronts.size(); ++i) {
      first_slot_ = std::min(first_slot_, plan_.fronts[i].output_slot);
    }
    slots_.assign((plan_.num_slots - first_slot_) * classes_, Number::of(0));
    for (size_t wave = first_wave; wave < plan_.wave_twist_bits.size(); ++wave) {
      parts_ = 1 << plan_.wave_twist_bits[wave];
      for (int i = first_front(wave); i < first_front(wave + 1); ++i) eliminate(plan_.fronts[i]);
    }
  }

 private:
  using Polynomial = Number[1 << kMostGradedSeams];

  // As in forward.h, with the panel at [row][part][fuse][u / pivot, v].
  void eliminate(const Front& front) {
    depth_ = 2 * front.fuses;
    panel_.resize(std::max(panel_.size(), static_cast<size_t>(front.size * parts_ * depth_)));
    const int* sources = plan_.sources.data() + front.first_source;
    const auto entry = [&](int x, int y, Number* out) {
      load(sources[row_start(x, front.size) + y], out);
      update(x, y, std::min<int>(x & ~1, depth_), out);
      shake(out);
    };
    Polynomial value, inverse, scaled;
    for (int x = 0; x < depth_; x += 2) {
      entry(x, x + 1, value);
      load(plan_.pivot_constants[front.first_fuse + x / 2], scaled);
      for (int part = 0; part < parts_; ++part)
        value[part] = value[part].jittered(1) + scaled[part];
      shake(value);
      multiply_sums(value);
      std::copy_n(value, parts_, scaled);
      invert(scaled, inverse);
      if constexpr (!kIsBall<Number>) fail_if_singular(value, inverse);
      for (int y = x + 2; y < front.size; ++y) {
        entry(x, y, value);
        for (int part = 0; part < parts_; ++part) value[part] = value[part].jittered(1);
        multiply(value, inverse, scaled);
        entry(x + 1, y, value);
        for (int part = 0; part < parts_; ++part) {
          panel(y, part)[x] = scaled[part].jittered(1);
          panel(y, part)[x + 1] = value[part].jittered(1);
        }
      }
    }
    Number* output = slots_.data() + (front.output_slot - first_slot_) * classes_;
    for (int x = depth_; x < front.size; ++x) {
      for (int y = x + 1; y < front.size; ++y, output += classes_) entry(x, y, output);
    }
  }

  Number* panel(int row, int part) { return panel_.data() + (row * parts_ + part) * depth_; }

  void load(int slot, Number* out) const {
    if (slot >= first_slot_) {
      std::copy_n(&slots_[(slot - first_slot_) * classes_], parts_, out);
      return;
    }
    std::fill_n(out, parts_, Number::of(0));
    if (slot >= plan_.first_edge_slot()) {
      out[0] = plain_slots_[slot];
    } else if (slot > 0) {
      out[plan_.twist_labels[(slot - 1) / 2]] = Number::of(slot % 2 ? 1 : -1);
    }
  }

  // A shadow rounds equal parts alike. Their difference would then be exactly 0, as it is when
  // rounding has lost it, and the two runs would agree. So each part gets an error of its own.
  void shake(Number* value) {
    for (int part = 0; noise_ > 0 && part < parts_; ++part) {
      // A sum would round the error to a few possible values, which could cancel.
      if constexpr (Number::kIsFast) {
        value[part] = value[part] * Number::of(1 + noise_ * draw());
      } else {
        value[part] = Number::add_product(value[part], value[part], Number::of(noise_ * draw()));
      }
    }
  }

  // From -2 to 2, in the same sequence for every run.
  double draw() {
    random_ = random_ * 6364136223846793005 + 1442695040888963407;
    return static_cast<double>(random_ >> 32) * 0x1p-30 - 2;
  }

  // Two parts at a time, which hides some of the sums' latency.
  [[gnu::noinline]] void update(int x, int y, int depth, Number* out) {
    for (int part = 0; part < parts_; part += 2) {
      Number sums[2] = {out[part], out[part + 1]};
      for (int own = 0; own < parts_; ++own) {
        const Number *left = panel(x, own),
                     *right[2] = {panel(y, own ^ part), panel(y, own ^ part ^ 1)};
        for (int k = 0; k < depth; k += 2) {
          EXACTQEC_UNROLL for (int i = 0; i < 2; ++i) {
            sums[i] = Number::add_product(sums[i], left[k + 1], right[i][k]);
            sums[i] = Number::subtract_product(sums[i], left[k], right[i][k + 1]);
          }
        }
      }
      std::copy_n(sums, 2, out + part);
    }
  }

  [[gnu::noinline]] void multiply(const Number* a, const Number* b, Number* out) {
    for (int part = 0; part < parts_; ++part) {
      Number sum = Number::of(0);
      for (int own = 0; own < parts_; ++own) sum = Number::add_product(sum, a[own], b[own ^ part]);
      out[part] = sum;
    }
    shake(out);
  }

  // Multiplying by the conjugate, with one sign reversed, removes that sign. Overwrites `value`.
  void invert(Number* value, Number* inverse) {
    Polynomial conjugate, product;
    std::fill_n(inverse, parts_, Number::of(0));
    inverse[0] = Number::of(1);
    for (int sign = 1; sign < parts_; sign *= 2) {
      for (int part = 0; part < parts_; ++part) {
        conjugate[part] = part & sign ? -value[part] : value[part];
      }
      for (Number* each : {value, inverse}) {
        multiply(each, conjugate, product);
        std::copy_n(product, parts_, each);
      }
      for (int part = 0; part < parts_; ++part) {
        if (part & sign) value[part] = Number::of(0);
      }
    }
    // The second term is NaN after an overflow, which would else give an inverse of 0.
    const Number scale = value[0].reciprocal() + (value[0] * Number::of(64)) * Number::of(0);
    for (int part = 0; part < parts_; ++part) inverse[part] = inverse[part] * scale;
  }

  // Where a twisted pivot is nearly 0, the harm of rounding levels off, and a shadow shows too
  // little.
  void fail_if_singular(const Number* pivot, const Number* inverse) {
    for (size_t lane = 0; lane < sums_.size() / classes_; ++lane) {
      const auto exponent = [&](const Number* value) {
        int64_t largest = Sum::kExponentOfZero;
        for (int part = 0; part < parts_; ++part) {
          largest = std::max<int64_t>(largest, value[part].lane(lane).exponent[0]);
        }
        return largest;
      };
      if (exponent(pivot) + exponent(inverse) > (Number::kIsFast ? 16 : 40)) {
        std::fill_n(&sums_[lane * classes_], classes_, Sum::of(NAN));
      }
    }
  }

  void multiply_sums(const Number* pivot) {
    Sum old[1 << kMostGradedSeams], errors[1 << kMostGradedSeams];
    // This product has 105 bits in every run, and a shadow must be coarser here too.
    for (int part = 0; part < parts_; ++part)
      errors[part] = Sum::of(noise_ > 0 ? 1e-27 * draw() : 0);
    for (size_t lane = 0; lane < sums_.size() / classes_; ++lane) {
      Sum* sums = &sums_[lane * classes_];
      for (int part = 0; part < parts_; ++part) old[part] = std::exchange(sums[part], Sum::of(0));
      for (int own = 0; own < parts_; ++own) {
        const Sum factor = pivot[own].lane(lane);
        for (int part = 0; part < parts_; ++part)
          sums[part] = sums[part] + factor * old[own ^ part];
      }
      for (int part = 0; noise_ > 0 && part < parts_; ++part) {
        sums[part] = Sum::add_product(sums[part], sums[part], errors[part]);
      }
    }
  }

  const FrontPlan& plan_;
  const double noise_;
  const size_t classes_;
  uint64_t random_ = 0;
  const Number* plain_slots_ = nullptr;
  int first_slot_ = 0;         // The first that holds a polynomial.
  int parts_ = 0;              // In the current wave. The rest are still 0.
  ptrdiff_t depth_ = 0;        // The current front's pivot rows.
  std::vector<Number> slots_;  // [slots from the first, classes]
  std::vector<Number> panel_;
  std::span<Sum> sums_;
};

}  // namespace exactqec::EXACTQEC_ISA
