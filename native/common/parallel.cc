#include "common/parallel.h"

#include <atomic>
#include <future>
#include <vector>

namespace exactqec {

void for_each_in_parallel(int first, int end, int workers,
                          const std::function<void(int, int)>& work) {
  std::atomic<int> next = first;
  const auto drain = [&](int worker) {
    for (int task = next++; task < end; task = next++) work(task, worker);
  };
  std::vector<std::future<void>> helpers;
  for (int worker = 1; worker < workers; ++worker) {
    helpers.push_back(std::async(std::launch::async, drain, worker));
  }
  drain(0);
  for (auto& helper : helpers) helper.get();
}

}  // namespace exactqec
