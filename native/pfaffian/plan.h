// The elimination as Python planned it, and the interface of the kernels that run it.
//
// Numbers live in slots: zero; then s and -s for each of `twist_labels`, where s is -1 if the
// current twist has an odd number of that label's seams; then the edges; then the fronts' outputs.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

namespace exactqec {

// A skew matrix, held as its upper triangle row by row. Its first 2 * fuses rows are eliminated.
struct Front {
  int fuses;
  int size;
  int output_slot;      // Where the triangle of the other rows goes.
  int first_fuse;       // In `pivot_constants`.
  size_t first_source;  // In `sources`.
  size_t first_panel;   // Where its pivot rows go, if they are kept for the backward pass.
};

// A fuse's factors start within the period. Those of its second row come a little later.
inline constexpr int kJitterPeriod = 256, kJitterOfSecondRow = 101;

// With more seams, graded.h would cost more than wide numbers do.
inline constexpr int kMostGradedSeams = 4;

struct FrontPlan {
  std::vector<int> twist_labels;   // Sets of seams. The first is the empty one.
  std::vector<double> edge_signs;  // [edges]
  int num_slots;
  std::vector<Front> fronts;         // Children first.
  std::vector<int> sources;          // The slot that each entry of each front starts from.
  std::vector<int> pivot_constants;  // [fuses]; the slot that is added to the pivot entry
  std::vector<int> task_starts;      // [tasks + 1]; ranges of fronts
  std::vector<int> wave_starts;      // [waves + 1]; ranges of tasks that share no slot
  std::vector<int> wave_twist_bits;  // [waves]; how many seams' twists it depends on
  std::vector<int> coset_of;         // [2^seams]; for each entry of the Pfaffians' transform
  // Whether the last wave is one fuse across the only seam. Its entry is then a ratio of cosets.
  bool ends_in_ratio;
  // From this wave on, a vector of trials would overflow the cache, so they go one at a time.
  int first_single_wave;
  int first_single_slot;          // Where the outputs of those waves begin.
  std::vector<int> handed_slots;  // The edges and earlier outputs that they read.
  size_t all_panels = 0, largest_panel = 0;
  size_t largest_shared_panel = 0;  // Before `first_single_wave`.
  // [2 * kJitterPeriod + largest front]: fixed factors, a few roundings away from 1.
  std::vector<float> jitter;

  int num_edges() const { return static_cast<int>(edge_signs.size()); }
  int first_edge_slot() const { return 1 + 2 * static_cast<int>(twist_labels.size()); }
};

// One shot with one reference error.
struct Trial {
  size_t shot;
  const double* weights;         // [edges]; from 0 to infinity
  const double* odds;            // [edges]; exp(-weight)
  std::vector<int> reference;    // Its edges, each once.
  std::vector<float> discounts;  // For close walks: a factor on each one's odds. See detours.h.
  double reference_weight;
  int reference_coset;
  std::vector<char> is_possible;  // [cosets]; whether some error of finite weight lies in it
};

// Where an elimination writes its results.
struct Output {
  // [trials, 2^seams]; the logarithm of each class's sum over even subgraphs, or NaN after a pivot
  // that cannot be right.
  double* logs;
  // [trials, edges] or null; the part of the whole sum that comes from subgraphs with each edge.
  double* shares;
  // Only for balls, whose midpoints go above: the same for their upper ends.
  double *most_logs, *most_shares;
};

// Eliminates trials side by side, one in each lane of a vector.
class Eliminator {
 public:
  virtual ~Eliminator() = default;
  virtual size_t lanes() const = 0;
  // `is_graded` asks for graded.h, and no shares.
  virtual void run(std::span<const Trial> trials, int threads, bool is_graded, Output output) = 0;
};

// A shadow does the same work with far coarser rounding, to show what rounding can do to a result.
enum Arithmetic {
  kFloat64,
  kFloat32Shadow,
  kFloat64Shadow,
  kPaired,
  kPairedShadow,
  kWide,
  kWideShadow,
  kBall,  // Needs no shadow.
  kNumArithmetics
};

struct Tilt;
class Walker;

struct Kernels {
  size_t most_lanes;
  std::unique_ptr<Eliminator> (*make)(const FrontPlan& plan, Arithmetic arithmetic);
  std::unique_ptr<Walker> (*make_walker)(const Tilt& tilt);  // For `most_lanes` trials.
};

namespace portable {
extern const Kernels kPfaffianKernels;
}
namespace avx2 {
extern const Kernels kPfaffianKernels;
}
namespace avx512 {
extern const Kernels kPfaffianKernels;
}

}  // namespace exactqec
