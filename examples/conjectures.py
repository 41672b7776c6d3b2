"""Searches the L by L torus for counterexamples to the paper's two conjectures on minimum joins.

    python examples/conjectures.py --exhaustive 3 4 5 --sampled 6 7 8 9 --samples 20000

For every set of defects, the conjectures say that some minimum join has
1. no vertex of degree 3, also if L is odd;
2. no vertex of degree 3 or 4: it is simple.

A set is cleared by a witness: a join that obeys the rule and is as small as any. Breaking the
decoder's ties away from crowded vertices finds nearly all witnesses, and an integer program settles
the other sets. A counterexample is then checked with NetworkX's matching, which shares no code
with either.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, product

import networkx as nx
import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.special

import exactqec as xq

# The largest degree that each rule allows at a vertex that is no defect. A defect's is 1.
RULES = {"no degree 3": 4, "simple": 2}
MAX_EXHAUSTIVE = 5
BATCH = 4096


@dataclass
class Tally:
    """What the search found for one rule."""

    sets: int = 0
    first_join_fails: int = 0
    integer_programs: int = 0
    counterexamples: list[list[int]] = field(default_factory=list)


def search(checks, batches, *, seed=0, rounds=30) -> dict[str, Tally]:
    """Tests each row of each batch as a set of defects on the graph with this incidence matrix."""
    checks = scipy.sparse.csr_matrix(checks, dtype=np.int64)
    # From a bare matrix the decoder gives every defect a full gadget, and so assumes no theorem.
    decoder = xq.MinWeightDecoder(xq.ErrorModel.from_check_matrix(checks, weights=1))
    generator = np.random.default_rng(seed)
    tallies = {rule: Tally() for rule in RULES}
    for defects in batches:
        first = decoder.decode_batch(defects, 1)
        sizes = first.sum(axis=1)
        for rule, tally in tallies.items():
            allowed = np.where(defects, 1, RULES[rule])
            tally.sets += len(defects)
            tally.first_join_fails += int((first @ checks.T > allowed).any(axis=1).sum())
            for row in without_witness(decoder, checks, first, allowed, generator, rounds):
                tally.integer_programs += 1
                least = size_by_integer_program(checks, defects[row], allowed[row])
                if least != sizes[row]:
                    verify(checks, defects[row], allowed[row], sizes[row], least)
                    tally.counterexamples.append(np.flatnonzero(defects[row]).tolist())
    return tallies


def without_witness(decoder, checks, first, allowed, generator, rounds) -> np.ndarray:
    """The rows for which no join turns up with `first`'s defects and size and `allowed` degrees."""
    rows, joins = np.arange(len(first)), first
    defects = first @ checks.T % 2
    penalties = np.zeros(first.shape)
    for attempt in range(rounds + 1):
        degrees = joins @ checks.T
        crowded = degrees > allowed[rows]
        is_minimum = joins.sum(axis=1) == first[rows].sum(axis=1)
        cleared = is_minimum & ~crowded.any(axis=1) & (degrees % 2 == defects[rows]).all(axis=1)
        penalties[rows] += (crowded @ checks) * joins * generator.random(joins.shape)
        rows = rows[~cleared]
        if attempt == rounds or not len(rows):
            break
        # The penalties sum to less than one edge, so they only choose among the minimum joins.
        weights = 1 + penalties[rows] / (1 + penalties[rows].sum(axis=1, keepdims=True))
        joins = decoder.decode_batch(defects[rows], 1, probabilities=scipy.special.expit(-weights))
    return rows


def size_by_integer_program(checks, defects, allowed) -> float:
    """The least size of a join with at most the allowed degrees, or infinity, by HiGHS."""
    vertices, edges = checks.shape
    # A vertex's degree is its defect bit plus twice a whole number.
    parity = scipy.sparse.hstack([checks, -2 * scipy.sparse.identity(vertices)])
    result = scipy.optimize.milp(
        np.r_[np.ones(edges), np.zeros(vertices)],
        constraints=scipy.optimize.LinearConstraint(parity, defects, defects),
        integrality=np.ones(edges + vertices),
        bounds=scipy.optimize.Bounds(0, np.r_[np.ones(edges), allowed // 2]),
        options={"mip_rel_gap": 0},
    )
    if result.status not in (0, 2):
        raise RuntimeError(f"HiGHS did not settle {np.flatnonzero(defects)}: {result.message}")
    return round(result.fun) if result.status == 0 else np.inf


def size_by_matching(checks, defects, allowed) -> float:
    """The same least size, as a perfect matching in NetworkX.

    Each edge has a port at each end, and is unused if the two are matched to each other. A vertex
    has a slot for each edge that it may take, and its spare slots pair off among themselves.
    """
    graph = nx.Graph()
    ports = [[] for _ in range(checks.shape[1])]
    for vertex, edges in enumerate(checks.tolil().rows):
        slots = [("slot", vertex, index) for index in range(allowed[vertex])]
        graph.add_edges_from(combinations(slots, 2), weight=0)
        graph.add_edges_from(product(slots, [("port", vertex, edge) for edge in edges]), weight=1)
        for edge in edges:
            ports[edge].append(("port", vertex, edge))
    # Edges that end at a boundary meet at one more vertex, which takes any number of them.
    loose = [("port", "boundary", edge) for edge, ends in enumerate(ports) if len(ends) == 1]
    for port in loose:
        ports[port[2]].append(port)
    spare = [("slot", "boundary", 0)] * int(defects.sum() % 2)
    graph.add_edges_from(combinations(loose, 2), weight=2)
    graph.add_edges_from(product(spare, loose), weight=1)
    graph.add_edges_from(ports, weight=0)
    matching = nx.min_weight_matching(graph)
    if not nx.is_perfect_matching(graph, matching):
        return np.inf
    return sum(graph.edges[pair]["weight"] for pair in matching) // 2


def verify(checks, defects, allowed, free_size, restricted_size) -> None:
    """Raises unless the independent solver finds both sizes too."""
    sizes = [size_by_matching(checks, defects, most) for most in (4 - defects, allowed)]
    if sizes != [free_size, restricted_size]:
        raise RuntimeError(
            f"The solvers disagree on the defects {np.flatnonzero(defects)}: NetworkX finds the "
            f"sizes {sizes}, and the others {[free_size, restricted_size]}."
        )


def symmetries(side: int) -> Iterator[np.ndarray]:
    """The 8 L^2 translations, rotations and reflections, as permutations of the vertices."""
    grid = np.arange(side * side).reshape(side, side)
    for shift, turns, mirrored in product(np.ndindex(side, side), range(4), (False, True)):
        yield np.rot90(np.roll(grid.T if mirrored else grid, shift, (0, 1)), turns).ravel()


def all_sets(side: int) -> Iterator[np.ndarray]:
    """One even set of vertices from each orbit of the symmetries: the least, read as a number."""
    count = side * side
    sets = np.arange(2**count, dtype=np.uint32)
    sets = sets[np.bitwise_count(sets) % 2 == 0]
    half = (count + 1) // 2
    half_bits = np.arange(2**half)[:, None] >> np.arange(half) & 1
    for image in symmetries(side):
        low = (half_bits @ (1 << image[:half])).astype(np.uint32)
        high = (half_bits[:, : count - half] @ (1 << image[half:])).astype(np.uint32)
        sets = sets[sets <= low[sets & (2**half - 1)] | high[sets >> half]]
    for start in range(0, len(sets), BATCH):
        yield (sets[start : start + BATCH, None] >> np.arange(count) & 1).astype(np.uint8)


def sampled_sets(side: int, samples: int, seed: int) -> Iterator[np.ndarray]:
    """Even sets with a random density on each colour of the chessboard.

    A bad defect walks along diagonals, so it is hardest to resolve where one colour is nearly full.
    """
    generator = np.random.default_rng([seed, side])
    colors = np.indices((side, side)).sum(axis=0).ravel() % 2
    for start in range(0, samples, BATCH):
        count = min(BATCH, samples - start)
        densities = generator.random((count, 2))[:, colors]
        defects = (generator.random(densities.shape) < densities).astype(np.uint8)
        odd = np.flatnonzero(defects.sum(axis=1) % 2)
        defects[odd, generator.integers(side * side, size=len(odd))] ^= 1
        yield defects


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    sides = {"type": int, "nargs": "*", "metavar": "L"}
    small = range(3, MAX_EXHAUSTIVE + 1)
    parser.add_argument("--exhaustive", **sides, default=[3, 4], choices=small, help="3, 4 or 5.")
    parser.add_argument("--sampled", **sides, default=[6, 7], help="At least 3.")
    parser.add_argument("--samples", type=int, default=2000, help="Sets for each sampled L.")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if min(given.sampled, default=3) < 3 or given.samples < 1 or given.seed < 0:
        parser.error("L must be at least 3, --samples at least 1 and --seed at least 0")

    jobs = [(side, "all", all_sets(side)) for side in given.exhaustive]
    jobs += [(s, "sampled", sampled_sets(s, given.samples, given.seed)) for s in given.sampled]
    print("| L | search | rule | sets | first join fails | integer programs | counterexamples |")
    print("|---" * 7 + "|")
    found = []
    for side, kind, batches in jobs:
        for rule, tally in search(xq.toric_code(side).hx, batches, seed=given.seed).items():
            counts = tally.sets, tally.first_join_fails, tally.integer_programs
            cells = " | ".join(f"{n:,}" for n in (*counts, len(tally.counterexamples)))
            print(f"| {side} | {kind} | {rule} | {cells} |", flush=True)
            found += [(side, rule, defects) for defects in tally.counterexamples[:3]]
    for side, rule, defects in found:
        print(f"\nA verified counterexample to '{rule}' at L = {side}:")
        for row in np.arange(side * side).reshape(side, side):
            print(" ".join("o" if vertex in defects else "." for vertex in row))


if __name__ == "__main__":
    main()
