"""Mechanisms written as sums of smaller parts, which matching treats as independent edges."""

from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Floats, Sparse


@dataclass(frozen=True)
class Parts:
    """The `^` parts of a Stim model, equal ones merged, or the X and Z parts of Pauli errors."""

    check_matrix: Sparse  # detectors x parts
    observables: Sparse  # observables x parts
    membership: Sparse  # parts x mechanisms: each mechanism is the sum of its column's parts


def odd_probabilities(membership: Sparse, probabilities: Floats) -> tuple[Floats, Floats]:
    """For each row of `membership`, the chances that an odd and an even number of its columns fire.

    The columns are independent, and run along the last axis of `probabilities`. Both results are
    sums of positive terms, so each is accurate also where the other rounds to 1.
    """
    rows = membership.tocsr()
    counts = np.diff(rows.indptr)
    odd = np.zeros((*probabilities.shape[:-1], len(counts)))
    even = np.ones_like(odd)
    active = np.flatnonzero(counts)
    for position in range(counts.max(initial=0)):
        active = active[counts[active] > position]
        p = probabilities[..., rows.indices[rows.indptr[active] + position]]
        was_odd, was_even = odd[..., active], even[..., active]
        odd[..., active] = was_odd * (1 - p) + was_even * p
        even[..., active] = was_even * (1 - p) + was_odd * p
    return odd, even


def check_pauli_totals(totals: Floats) -> None:
    """Refuses px + py + pz above 1, beyond rounding. The last axis runs over the qubits."""
    if np.any(totals > 1 + 1e-12):
        worst = np.unravel_index(totals.argmax(), totals.shape)
        raise ValueError(
            f"The X, Y and Z probabilities of qubit {worst[-1]} sum to {totals[worst]:g}. "
            "They exclude each other, so their sum must be at most 1."
        )
