"""What every decoder shares: the base class, shot arrays, chunks, threads and Ctrl-C."""
