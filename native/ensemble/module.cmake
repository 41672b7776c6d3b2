exactqec_module(ensemble SOURCES
  native/ensemble/ball_matcher.cc
  native/ensemble/beam.cc
  native/ensemble/ensemble.cc
  native/ensemble/member.cc
  native/ensemble/proposer.cc
  native/ensemble/region.cc)
