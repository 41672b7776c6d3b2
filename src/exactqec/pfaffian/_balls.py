"""The last rung of the ladder: the planned elimination in ball arithmetic.

Each ball is proved to hold the true value, so the precision simply doubles until the answer's balls
are small. This follows native/pfaffian/, one shot at a time and thousands of times slower. It takes
the shots for which the kernel's 100 bits or so, with a shadow or as balls, are too few.
"""

import threading
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from exactqec._arrays import Bits, Floats
from exactqec._errors import UnsupportedModelError
from exactqec.batches._abandon import stop_if_abandoned
from exactqec.pfaffian._front_plan import FrontPlan

_Balls: TypeAlias = NDArray[Any]

MAX_BITS = 2**22
_RADIUS = 1e-10
_PRECISION_LOCK = threading.Lock()  # FLINT has one precision for the whole process.


def sum_in_balls(
    plan: FrontPlan,
    weights: Floats,
    reference: Bits,
    is_possible: NDArray[np.bool_],
    *,
    each_coset: bool,
    with_marginals: bool,
) -> tuple[Floats, Floats | None]:
    """The logarithms of the cosets' sums, relative to no error, and the edges' posteriors.

    Cosets are numbered from that of `reference`. Unless `each_coset`, each is accurate only to a
    small part of their total.
    """
    # Weights of exactly 1 can make a twisted pivot 0. This much spread moves no logarithm by 1e-8.
    spread = np.random.default_rng(0).uniform(-1e-8, 1e-8, len(weights)) / len(weights)
    logarithms = np.where(reference, 1, -1) * (weights + spread * (not plan.ends_in_ratio))
    bits = 256
    while bits <= MAX_BITS:
        with _PRECISION_LOCK, ctx.workprec(bits):
            elimination = _Elimination(plan, logarithms)
            cosets = [arb(0)] * len(is_possible)
            for coset, value in zip(plan.coset_of, elimination.sums, strict=True):
                cosets[coset] += abs(value) if is_possible[coset] else 0
            total = sum(cosets, arb(0))
            if all(c.rad() <= _RADIUS * (c if each_coset else total).lower() for c in cosets):
                shares = elimination.shares() if with_marginals else ()
                if total.is_finite() and all(share.rad() < _RADIUS for share in shares):
                    logs = [float(c.mid().log()) if c.mid() > 0 else -np.inf for c in cosets]
                    kept = np.clip(np.array([float(share) for share in shares]), 0, 1)
                    marginals = np.where(reference, 1 - kept, kept) if with_marginals else None
                    return np.array(logs) - weights[reference == 1].sum(), marginals
        bits *= 2
    raise UnsupportedModelError(
        f"A shot needs more than {MAX_BITS:,} bits of precision. Use less extreme probabilities."
    )


class _Elimination:
    """The forward pass, on construction, and the backward pass on request."""

    def __init__(self, plan: FrontPlan, logarithms: Floats) -> None:
        self._plan = plan
        sizes = plan.front_sizes.astype(np.int64)
        self._sources = np.split(plan.sources, np.cumsum(sizes * (sizes - 1) // 2))
        self._constants = np.split(plan.pivot_constants, np.cumsum(plan.fuse_counts))
        self._panels: dict[int, list[tuple[_Balls, _Balls, Any]]] = {}
        self._slots = np.full(plan.num_slots, arb(0))
        self._edges = 1 + 2 * len(plan.twist_labels) + np.arange(len(logarithms))
        # Rounding an edge's odds to 64 bits is harmless, since the true sum has no cancellation.
        with ctx.workprec(64):
            odds = [arb(x).exp().mid() if x > -np.inf else arb(0) for x in logarithms.tolist()]
        self._slots[self._edges] = np.array(odds) * plan.edge_signs.astype(int).astype(object)
        self._pfaffians = np.full(len(plan.coset_of), arb(0))
        self._forward(0, 0, 0, arb(1))
        self.sums = _transform(self._pfaffians)
        if plan.ends_in_ratio:
            self.sums[0] = self.sums[1] * self._slots[plan.sources[-1]]

    def shares(self) -> _Balls:
        """For each edge, the part of the whole sum that comes from subgraphs with it."""
        signs = np.array([arb(-1 if value.mid() < 0 else 1) for value in self.sums])
        weights = self._pfaffians * _transform(signs) / (signs @ self.sums)
        derivatives = np.full(self._plan.num_slots, arb(0))
        self._backward(0, 0, 0, weights, derivatives)
        return np.asarray(self._slots[self._edges] * derivatives[self._edges])

    def _extensions(self, wave: int, twist: int, bits: int) -> Iterator[tuple[int, int]]:
        all_bits = int(self._plan.wave_twist_bits[wave])
        return ((extended, all_bits) for extended in range(twist, 1 << all_bits, 1 << bits))

    def _fronts(self, wave: int) -> range:
        return range(*self._plan.task_starts[self._plan.wave_starts[wave : wave + 2]])

    def _forward(self, wave: int, twist: int, bits: int, product: Any) -> None:
        if wave == len(self._plan.wave_twist_bits):
            self._pfaffians[twist] = product
            return
        for extended, all_bits in self._extensions(wave, twist, bits):
            self._forward(wave + 1, extended, all_bits, product * self._run_wave(wave, extended))

    def _run_wave(self, wave: int, twist: int) -> Any:
        plan, slots, product = self._plan, self._slots, arb(1)
        for index, label in enumerate(plan.twist_labels.tolist()):
            sign = (-1) ** (label & twist).bit_count()
            slots[1 + 2 * index], slots[2 + 2 * index] = arb(sign), arb(-sign)
        for front in self._fronts(wave):
            stop_if_abandoned()
            triangle, size = slots[self._sources[front]], int(plan.front_sizes[front])
            self._panels[front] = []
            for constant in self._constants[front]:
                size -= 2
                pivot = slots[constant] + triangle[0]
                u, v = triangle[1 : size + 1] * (1 / pivot), triangle[size + 1 : 2 * size + 1]
                x, y = np.triu_indices(size, 1)
                triangle = triangle[2 * size + 1 :] + v[x] * u[y] - u[x] * v[y]
                self._panels[front].append((u, v.copy(), pivot))
                product *= pivot
            slots[plan.output_slots[front] :][: len(triangle)] = triangle
        return product

    def _backward(
        self, wave: int, twist: int, bits: int, weights: _Balls, derivatives: _Balls
    ) -> Any:
        if wave == len(self._plan.wave_twist_bits):
            return weights[twist]
        total = arb(0)
        for extended, all_bits in self._extensions(wave, twist, bits):
            if all_bits:
                self._run_wave(wave, extended)
            weight = self._backward(wave + 1, extended, all_bits, weights, derivatives)
            if not weight.is_zero():
                for front in reversed(self._fronts(wave)):
                    self._differentiate(front, weight, derivatives)
            total += weight
        return total

    def _differentiate(self, front: int, weight: Any, derivatives: _Balls) -> None:
        size = int(self._plan.front_sizes[front] - 2 * self._plan.fuse_counts[front])
        output = derivatives[self._plan.output_slots[front] :][: size * (size - 1) // 2]
        triangle, output[:] = output.copy(), arb(0)
        for u, v, pivot in reversed(self._panels[front]):
            square = np.full((len(u), len(u)), arb(0))
            x, y = np.triu_indices(len(u), 1)
            square[x, y], square[y, x] = triangle, -triangle
            by_u = -(square @ v)
            by_pivot = (weight - sum(by_u * u)) / pivot
            triangle = np.concatenate([[by_pivot], by_u * (1 / pivot), square @ u, triangle])
        derivatives[self._sources[front]] += triangle


def _transform(values: _Balls) -> _Balls:
    """The Walsh-Hadamard transform over its length."""
    for bit in range(len(values).bit_length() - 1):
        a, b = values.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        values = np.stack([a + b, a - b], axis=1).ravel() / 2
    return values
