exactqec_module(sweep VECTOR_SOURCES native/sweep/kernels.cc)
