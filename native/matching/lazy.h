// A value that is made when it is first asked for, and then shared by all threads.
#pragma once

#include <atomic>
#include <memory>
#include <type_traits>

namespace exactqec {

// It takes no lock, so that making the value may wait for Python's. Threads that ask at the same
// time may each make it, and then all use the first that was finished.
template <class T>
class Lazy {
 public:
  using Element = std::remove_extent_t<T>;

  Lazy() = default;
  Lazy(Lazy&& other) noexcept : value_(other.value_.exchange(nullptr)) {}
  ~Lazy() { std::unique_ptr<T> owner(value_.load()); }

  // `make` returns a std::unique_ptr<T>.
  template <class Make>
  const Element* get(Make&& make) const {
    Element* value = value_.load(std::memory_order_acquire);
    if (value) [[likely]] {
      return value;
    }
    std::unique_ptr<T> made = make();
    return value_.compare_exchange_strong(value, made.get()) ? made.release() : value;
  }

 private:
  mutable std::atomic<Element*> value_ = nullptr;
};

}  // namespace exactqec
