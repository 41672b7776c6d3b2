"""The compiled per-shot kernels, and the choice of their instruction set."""

import os
from collections.abc import Sequence


def choose_instruction_set(available: Sequence[str]) -> str:
    """The fastest of `available`, unless the environment's EXACTQEC_SIMD names another."""
    name = os.environ.get("EXACTQEC_SIMD") or available[0]
    if name not in available:
        raise ValueError(
            f"EXACTQEC_SIMD={name} is not an instruction set of this machine. "
            f"Unset it, or choose from {', '.join(available)}."
        )
    return name
