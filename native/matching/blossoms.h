// The state of Edmonds' primal-dual algorithm: a matching, nested blossoms and their duals.
//
// The radius of a vertex is its own dual plus those of all the blossoms around it. An edge between
// two outermost blossoms has slack weight - radius - radius, never negative, and 0 if matched.
//
// A blossom goes by the name of its largest child, and so in the end by the name of a vertex. Only
// the vertices of the other children are renamed when it shrinks or expands, which happens to a
// vertex O(log n) times in one search.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "matching/graph.h"

namespace exactqec {

// An edge with a direction. `id` belongs to the graph.
struct Link {
  int from = -1;
  int to = -1;
  int id = -1;

  Link reversed() const { return {to, from, id}; }
};

// The rate at which a blossom's dual changes during a search.
enum Label : int8_t { kInner = -1, kUnlabelled = 0, kOuter = 1 };

class Blossoms {
 public:
  struct Vertex {
    Weight radius;  // less the `offset` of its outermost blossom
    int top;        // the name of its outermost blossom
    int next;       // a blossom's vertices are a run of this list, starting from its name
  };

  // An outermost blossom, or a single vertex. It is kept as it was while it is a smaller child.
  struct Top {
    Weight offset;  // less label * time, during a search
    Link mate;      // leaves the blossom; `to` is -1 if it is exposed
    Link entry;     // of an inner blossom: towards the root of the search
    int cycle;      // -1 for a single vertex
    int size;
    int last;
    Label label;
    bool is_paired;  // matched, and not just to a closed vertex
    bool is_closed;  // a single vertex of dual 0 to which any number of others may be matched
    bool is_marked;
  };

  // One child of a blossom, and the edge from it to the next child round the odd cycle.
  struct Child {
    int name;
    Link link;
  };

  std::vector<Vertex> vertices;
  std::vector<Top> tops;

  // Starts again with `count` exposed vertices of dual 0.
  void reset(int count, bool closed) {
    add_vertices(0, count, closed);
    used_cycles_ = 0;
    free_cycles_.clear();
  }

  // Makes the vertices from `first` up to `end`, which no blossom holds, exposed and of dual 0.
  void add_vertices(int first, int end, bool closed) {
    if (static_cast<int>(vertices.size()) < end) {
      vertices.resize(end);
      tops.resize(end);
    }
    for (int v = first; v < end; ++v) {
      vertices[v] = {0, v, -1};
      tops[v] = {0, {}, {}, -1, 1, v, kUnlabelled, false, closed, false};
    }
  }

  // Becomes `other`, which has `count` vertices, without giving up any memory.
  void copy(const Blossoms& other, int count) {
    vertices.assign(other.vertices.begin(), other.vertices.begin() + count);
    tops.assign(other.tops.begin(), other.tops.begin() + count);
    used_cycles_ = other.used_cycles_;
    if (static_cast<int>(cycles_.size()) < used_cycles_) cycles_.resize(used_cycles_);
    std::copy_n(other.cycles_.begin(), used_cycles_, cycles_.begin());
    free_cycles_ = other.free_cycles_;
  }

  bool has_blossoms() const { return used_cycles_ > static_cast<int>(free_cycles_.size()); }
  int top_of(int vertex) const { return vertices[vertex].top; }

  template <class Visit>
  void for_each_vertex(int name, Visit&& visit) {
    for (int left = tops[name].size, v = name; left > 0; --left, v = vertices[v].next) visit(v);
  }

  // Matches the blossoms at the ends of `link`.
  void match(Link link) {
    Top& near = tops[top_of(link.from)];
    Top& far = tops[top_of(link.to)];
    near.mate = link;
    near.is_paired = !far.is_closed;
    if (far.is_closed) return;
    far.mate = link.reversed();
    far.is_paired = true;
  }

  // The dual of an outermost blossom, less label * time.
  Weight dual(int name) const { return tops[name].offset - cycles_[tops[name].cycle].birth_offset; }

  // Makes a blossom of unlabelled `children`, with the first one's mate. Returns its name.
  int shrink(const std::vector<Child>& children) {
    int name = children[0].name;
    for (const Child& child : children) {
      if (tops[child.name].size > tops[name].size) name = child.name;
    }
    Top& top = tops[name];
    const int index = new_cycle();
    Cycle& cycle = cycles_[index];
    cycle.children = children;
    cycle.birth_offset = top.offset;
    cycle.largest_cycle = top.cycle;
    cycle.largest_size = top.size;
    cycle.largest_last = top.last;
    for (const Child& child : children) {
      if (child.name == name) continue;
      const Top& smaller = tops[child.name];
      rename(child.name, name, smaller.offset - top.offset);
      vertices[top.last].next = child.name;
      top.last = smaller.last;
      top.size += smaller.size;
    }
    top.cycle = index;
    top.mate = tops[children[0].name].mate;
    top.is_paired = tops[children[0].name].is_paired;
    return name;
  }

  // Undoes `shrink` for an unlabelled blossom, whose dual is dropped, and matches its children
  // among themselves, but for the one that holds its mate's edge. Returns the children, which stay
  // valid until the next `shrink`, and sets `base` to the place of that one.
  const std::vector<Child>& expand(int name, int& base) {
    Top& top = tops[name];
    const Cycle& cycle = cycles_[top.cycle];
    const Link mate = top.mate;
    const bool is_paired = top.is_paired;
    free_cycles_.push_back(top.cycle);
    top.offset = cycle.birth_offset;
    top.cycle = cycle.largest_cycle;
    top.size = cycle.largest_size;
    top.last = cycle.largest_last;
    for (const Child& child : cycle.children) {
      if (child.name != name) rename(child.name, child.name, top.offset - tops[child.name].offset);
    }
    const int count = static_cast<int>(cycle.children.size());
    base = mate.to < 0 ? 0 : place_of(cycle.children, mate.from);
    for (int step = 1; step < count; step += 2) {
      match(cycle.children[base + step - (base + step >= count ? count : 0)].link);
    }
    tops[cycle.children[base].name].mate = mate;
    tops[cycle.children[base].name].is_paired = is_paired;
    return cycle.children;
  }

  // Expands everything, so that each vertex has its own mate. Shows `visit` each blossom first.
  template <class Visit>
  void expand_all(int count, Visit&& visit) {
    if (used_cycles_ == 0) return;
    int base;
    for (int v = 0; v < count; ++v) {
      while (tops[top_of(v)].cycle >= 0) {
        visit(top_of(v));
        expand(top_of(v), base);
      }
    }
  }

  // Which of the outermost `children` holds `vertex`.
  int place_of(const std::vector<Child>& children, int vertex) const {
    int place = 0;
    while (children[place].name != top_of(vertex)) ++place;
    return place;
  }

 private:
  struct Cycle {
    std::vector<Child> children;
    // What the largest child's Top held before the blossom took it over.
    Weight birth_offset;
    int largest_cycle;
    int largest_size;
    int largest_last;
  };

  int new_cycle() {
    if (!free_cycles_.empty()) {
      const int index = free_cycles_.back();
      free_cycles_.pop_back();
      return index;
    }
    if (used_cycles_ == static_cast<int>(cycles_.size())) cycles_.emplace_back();
    return used_cycles_++;
  }

  void rename(int child, int name, Weight shift) {
    for_each_vertex(child, [&](int v) {
      vertices[v].top = name;
      vertices[v].radius += shift;
    });
  }

  std::vector<Cycle> cycles_;
  std::vector<int> free_cycles_;
  int used_cycles_ = 0;
};

}  // namespace exactqec
