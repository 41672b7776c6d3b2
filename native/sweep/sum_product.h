// Coset probabilities. Every term is positive, so the only danger is underflow. The processor
// flags that, and the shots then run again with an exponent for each entry.
#pragma once

#include <algorithm>
#include <cfenv>
#include <cmath>
#include <numbers>
#include <optional>

#include "sweep/semirings.h"
#include "sweep/tables.h"

namespace exactqec::EXACTQEC_ISA {

template <int Lanes>
class CosetSweep {
 public:
  CosetSweep(const sweep::Plan& plan, const Sizes& sizes, const sweep::Batch& batch,
             const double* exponents, double* logarithms)
      : plan_(plan),
        sizes_(sizes),
        batch_(batch),
        exponents_(exponents),
        logarithms_(logarithms),
        reference_(plan) {}

  void run(size_t first, int count) {
    reference_.solve(batch_.syndromes + first * plan_.detectors, count);
    if (exponents_ || !run_plain(first, count)) run_wide(first, count);
  }

 private:
  using Vector = Doubles<Lanes>;

  bool run_plain(size_t first, int count) {
    wide_.reset();
    if (!plain_) plain_.emplace(plan_, sizes_, batch_);
    SumProduct<Lanes> semiring;
    Vector exponent{}, largest = semiring.one();
    plain_->reset();
    for (const sweep::Stage& stage : plan_.stages) {
      plain_->load(stage, semiring, reference_, first, count);
      if (std::fetestexcept(FE_UNDERFLOW)) std::feclearexcept(FE_UNDERFLOW);
      // Scaling by a power of two is exact.
      const Vector multiplier = normalize<Lanes>(largest, exponent);
      for (size_t k = 0; k < plan_.labels; ++k) plain_->first_weights()[k] *= multiplier;
      largest = Vector{};
      const auto inspect = [&](const Vector* entries, size_t size) {
        Vector even = largest, odd = entries[size - 1];
        for (size_t k = 1; k < size; k += 2) {
          even = larger<Lanes>(even, entries[k - 1]);
          odd = larger<Lanes>(odd, entries[k]);
        }
        largest = larger<Lanes>(even, odd);
        return !std::fetestexcept(FE_UNDERFLOW);
      };
      if (!plain_->run(stage, semiring, inspect)) return false;
    }
    write(first, count, [&](size_t entry, int lane) {
      return logarithm(plain_->table()[entry][lane], exponent[lane]);
    });
    return true;
  }

  void run_wide(size_t first, int count) {
    plain_.reset();
    if (!wide_) wide_.emplace(plan_, sizes_, batch_);
    WideSumProduct<Lanes> semiring{exponents_};
    wide_->reset();
    for (const sweep::Stage& stage : plan_.stages) {
      wide_->load(stage, semiring, reference_, first, count);
      wide_->run(stage, semiring, [](const auto*, size_t) { return true; });
    }
    write(first, count, [&](size_t entry, int lane) {
      const auto& value = wide_->table()[entry];
      return logarithm(value.mantissa[lane], value.exponent[lane]);
    });
  }

  static double logarithm(double mantissa, double exponent) {
    if (mantissa == 0) return -INFINITY;
    int shift;
    const double fraction = 2 * std::frexp(mantissa, &shift);
    return std::log(fraction) + (exponent + (shift - 1)) * std::numbers::ln2;
  }

  template <class Read>
  void write(size_t first, int count, Read read) {
    const size_t cosets = size_t{1} << plan_.observables;
    for (int lane = 0; lane < count; ++lane) {
      double* row = logarithms_ + (first + lane) * cosets;
      std::fill(row, row + cosets, -INFINITY);
      if (!reference_.exists(lane)) continue;
      for (size_t entry = 0; entry < size_t{1} << plan_.final_flips.size(); ++entry) {
        row[reference_.coset(entry, lane)] = read(entry, lane);
      }
    }
  }

  const sweep::Plan& plan_;
  const Sizes& sizes_;
  const sweep::Batch& batch_;
  const double* exponents_;
  double* logarithms_;
  Reference reference_;
  // At most one of the two holds memory.
  std::optional<Tables<Lanes, SumProduct<Lanes>>> plain_;
  std::optional<Tables<Lanes, WideSumProduct<Lanes>>> wide_;
};

}  // namespace exactqec::EXACTQEC_ISA
