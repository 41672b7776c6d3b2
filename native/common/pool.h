// Workspaces that are lent to one call at a time, so that a decoder serves several threads.
#pragma once

#include <memory>
#include <mutex>
#include <utility>
#include <vector>

namespace exactqec {

// A workspace holds only memory: no answer depends on what it was used for before.
template <class Workspace>
class Pool {
 public:
  // Calls `work` on an idle workspace, or on a new one built from `arguments`. A workspace that
  // an exception leaves half changed is dropped.
  template <class Work, class... Arguments>
  auto with(Work&& work, const Arguments&... arguments) {
    std::unique_ptr<Workspace> workspace;
    {
      std::lock_guard lock(mutex_);
      if (!idle_.empty()) {
        workspace = std::move(idle_.back());
        idle_.pop_back();
      }
    }
    if (!workspace) workspace = std::make_unique<Workspace>(arguments...);
    auto result = work(*workspace);
    std::lock_guard lock(mutex_);
    idle_.push_back(std::move(workspace));
    return result;
  }

 private:
  std::mutex mutex_;
  std::vector<std::unique_ptr<Workspace>> idle_;
};

}  // namespace exactqec
