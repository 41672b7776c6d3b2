// std::push_heap and std::pop_heap, with one order among equal items on every platform.
//
// The standard libraries differ in it, and it decides which of two equally light joins is found.
#pragma once

#include <cstddef>

namespace exactqec {

// Adds the last item to the heap before it. `later(a, b)` says that a comes out after b.
template <class Iterator, class Later>
void push_onto_heap(Iterator heap, Iterator end, Later later) {
  size_t hole = end - heap - 1;
  const auto item = heap[hole];
  for (; hole > 0 && later(heap[(hole - 1) / 2], item); hole = (hole - 1) / 2) {
    heap[hole] = heap[(hole - 1) / 2];
  }
  heap[hole] = item;
}

// Drops the first item. The heap then ends one place sooner.
template <class Iterator, class Later>
void pop_from_heap(Iterator heap, Iterator end, Later later) {
  // The last item probably belongs near the bottom, so the hole first sinks all the way.
  const size_t size = end - heap - 1;
  size_t hole = 0;
  for (size_t child = 1; child < size; child = 2 * hole + 1) {
    if (child + 1 < size && !later(heap[child + 1], heap[child])) ++child;
    heap[hole] = heap[child];
    hole = child;
  }
  heap[hole] = heap[size];
  push_onto_heap(heap, heap + hole + 1, later);
}

}  // namespace exactqec
