exactqec_module(matching SOURCES
  native/matching/defect_solver.cc
  native/matching/join_solver.cc
  native/matching/metric.cc
  native/matching/separator_solver.cc)
