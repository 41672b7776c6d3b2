// Shares a few long tasks among threads.
#pragma once

#include <functional>

namespace exactqec {

// Calls work(task, worker) for each task from `first` up to `end`. Worker 0 is the caller.
void for_each_in_parallel(int first, int end, int workers,
                          const std::function<void(int, int)>& work);

}  // namespace exactqec
