# The correlated and the ensemble decoder.
