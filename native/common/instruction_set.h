// Run-time choice among the copies of a vector kernel.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <string>
#include <vector>

namespace exactqec {

#if defined(EXACTQEC_X86_KERNELS)
struct X86Features {
  bool avx2 = false, avx512 = false;
};

// Asks the processor itself. On Windows, __builtin_cpu_supports needs a library that Clang does
// not link, and <cpuid.h> clashes with Microsoft's headers.
inline X86Features x86_features() {
  constexpr unsigned kFma = 1u << 12, kOsXsave = 1u << 27, kAvx = 1u << 28;           // leaf 1, ecx
  constexpr unsigned kAvx2 = 1u << 5, kF = 1u << 16, kDq = 1u << 17, kVl = 1u << 31;  // leaf 7, ebx
  constexpr unsigned kYmmState = 0x06, kZmmState = 0xe6;
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned eax, ebx, ecx, edx;
  const auto cpuid = [&](unsigned leaf) {
    __asm__("cpuid" : "=a"(eax), "=b"(ebx), "=c"(ecx), "=d"(edx) : "a"(leaf), "c"(0));
  };
  cpuid(0);
  if (eax < 7) return {};
  cpuid(1);
  if (!has(ecx, kFma | kOsXsave | kAvx)) return {};
  // The operating system must also save the wide registers when it switches threads.
  unsigned saved;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));
  cpuid(7);
  return {has(saved, kYmmState) && has(ebx, kAvx2),
          has(saved, kZmmState) && has(ebx, kAvx2 | kF | kDq | kVl)};
}
#endif

// The instruction sets that this build has and this processor runs, fastest first.
inline std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
#if defined(EXACTQEC_X86_KERNELS)
  static const X86Features features = x86_features();
  if (features.avx512) names.push_back("avx512");
  if (features.avx2) names.push_back("avx2");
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
