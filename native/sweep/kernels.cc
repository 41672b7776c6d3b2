// Deals a batch out to the lanes of a sweep. Compiled once for each instruction set.
#include <algorithm>

#include "sweep/min_plus.h"
#include "sweep/plan.h"
#include "sweep/sum_product.h"

namespace exactqec::EXACTQEC_ISA {
namespace {

// Where a vector of shots would need more than this, the shots go one at a time.
constexpr size_t kMostVectorBytes = size_t{1} << 29;

template <template <int> class Sweep, class... Arguments>
void run_batch(const sweep::Plan& plan, const sweep::Batch& batch, bool records_choices,
               Arguments... arguments) {
  const Sizes sizes(plan);
  const size_t bytes = 2 * sizes.table * sizeof(Doubles<kLanes>) + records_choices * sizes.choices;
  size_t done = 0;
  if (batch.shots > 1 && bytes <= kMostVectorBytes) {
    Sweep<kLanes> vectors(plan, sizes, batch, arguments...);
    while (done + 1 < batch.shots) {
      const int count = std::min<size_t>(kLanes, batch.shots - done);
      vectors.run(done, count);
      done += count;
    }
  }
  if (done < batch.shots) {
    Sweep<1> single(plan, sizes, batch, arguments...);
    for (; done < batch.shots; ++done) single.run(done, 1);
  }
}

void log_cosets(const sweep::Plan& plan, const sweep::Batch& batch, const double* exponents,
                double* logarithms) {
  run_batch<CosetSweep>(plan, batch, false, exponents, logarithms);
}

void lightest_errors(const sweep::Plan& plan, const sweep::Batch& batch, const uint32_t* cosets,
                     double* costs, uint8_t* labels) {
  run_batch<LightestSweep>(plan, batch, true, cosets, costs, labels);
}

}  // namespace

const sweep::Kernels kSweepKernels{log_cosets, lightest_errors};

}  // namespace exactqec::EXACTQEC_ISA
