if(EXACTQEC_TESTS)
  # No C++ test needs the kernels, which take minutes to compile.
  exactqec_module(pfaffian SOURCES native/pfaffian/detours.cc)
  return()
endif()
exactqec_module(pfaffian
  SOURCES native/common/parallel.cc native/pfaffian/check.cc native/pfaffian/ladder.cc
    native/pfaffian/cycle_space.cc native/pfaffian/detours.cc native/pfaffian/proof.cc
    native/pfaffian/walk_queue.cc
    native/matching/greedy.cc ${EXACTQEC_JOIN_SOURCES}
  VECTOR_SOURCES native/pfaffian/kernels.cc)
