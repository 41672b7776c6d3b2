include(native/ensemble/by_matching/sources.cmake)
set(EXACTQEC_ENSEMBLE_SOURCES
  ${EXACTQEC_BY_MATCHING_SOURCES}
  native/ensemble/beam.cc
  native/ensemble/beam_states.cc
  native/ensemble/by_beliefs/belief_gate.cc
  native/ensemble/by_beliefs/corrections.cc
  native/ensemble/by_beliefs/logicals.cc
  native/ensemble/by_beliefs/propagation.cc
  native/ensemble/by_beliefs/rival_scan.cc
  native/ensemble/by_beliefs/search.cc
  native/ensemble/by_beliefs/tanner_graph.cc
  native/ensemble/decimation.cc
  native/ensemble/ensemble.cc
  native/ensemble/mean_field.cc
  native/ensemble/model_decoder.cc
  native/ensemble/piece_decoder.cc
  native/ensemble/region.cc
  native/ensemble/sweep_order.cc)
set(EXACTQEC_ENSEMBLE_VECTOR_SOURCES
  native/ensemble/beam_kernels.cc
  native/ensemble/by_beliefs/min_sum.cc)
exactqec_module(ensemble SOURCES ${EXACTQEC_ENSEMBLE_SOURCES}
  VECTOR_SOURCES ${EXACTQEC_ENSEMBLE_VECTOR_SOURCES})
# GCC limits how much one source may grow by inlining, and this one reaches that limit with
# push_back still a call in the matcher's loops. Raising it saves about a tenth of the time.
if(NOT EXACTQEC_TESTS AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  target_compile_options(ensemble PRIVATE --param=inline-unit-growth=200)
endif()
