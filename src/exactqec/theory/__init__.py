"""The constructions, identities and theorems of the paper, as functions to inspect and test.

L. Bazzi, "Improved decoding algorithms for surface codes under independent bit-flip and
phase-flip errors", arXiv:2601.00972. These favour exactness and plainness over speed.
"""

from exactqec.theory._bad_defects import resolve_bad_defects
from exactqec.theory._decorated import decorated_graph, fisher_gadget
from exactqec.theory._dual_form import exact_coset_probabilities, most_likely_cosets
from exactqec.theory._duality import (
    depolarizing_coset_probabilities,
    depolarizing_dual_coset_probability,
    dual_coset_probability,
)

__all__ = [
    "decorated_graph",
    "depolarizing_coset_probabilities",
    "depolarizing_dual_coset_probability",
    "dual_coset_probability",
    "exact_coset_probabilities",
    "fisher_gadget",
    "most_likely_cosets",
    "resolve_bad_defects",
]
