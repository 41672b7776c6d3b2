// Run-time choice among the copies of a vector kernel.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <string>
#include <vector>

namespace exactqec {

// The instruction sets that this build has and this processor runs, fastest first.
inline std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
#if defined(EXACTQEC_X86_KERNELS)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    names.push_back("avx512");
  }
  if (avx2) names.push_back("avx2");
#endif
  names.push_back("portable");
  return names;
}

inline void require_instruction_set(const std::string& name) {
  const auto names = instruction_sets();
  if (std::find(names.begin(), names.end(), name) == names.end()) {
    throw std::invalid_argument("This processor cannot run the instruction set " + name + ".");
  }
}

}  // namespace exactqec

// The copy of `symbol` for the instruction set called `name`.
#if defined(EXACTQEC_X86_KERNELS)
#define EXACTQEC_SELECT(name, symbol)              \
  ((name) == "avx512" ? ::exactqec::avx512::symbol \
   : (name) == "avx2" ? ::exactqec::avx2::symbol   \
                      : ::exactqec::portable::symbol)
#else
#define EXACTQEC_SELECT(name, symbol) (::exactqec::portable::symbol)
#endif
