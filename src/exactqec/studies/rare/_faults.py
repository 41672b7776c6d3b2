"""Many sets of faults at once, and random changes to them that respect the noise.

A mechanism of probability p fires when a Poisson process of rate -ln(1 - 2p) / 2 has an odd count.
A *fault* is one event of that process. In this form noise is easy to change: to lower the rates,
drop faults at random, and to raise them, add independent ones.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from exactqec._arrays import Bits, Floats, Indices, Sparse, apply_mod2

# The rate that stands for p = 1/2. It misses that by exp(-38) / 2, which is under a rounding error.
_EVEN_ODDS_RATE = 19.0
# A move is the most useful when about this share of its proposals is accepted.
_BEST_ACCEPTANCE = 0.3
_MOST_CHANGED_SHARE = 0.5


def rates_of(probabilities: Floats) -> Floats:
    """The rates of mechanisms whose probabilities are at most 1/2."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-2 * probabilities) / 2, _EVEN_ODDS_RATE))


def retuned(share: float, acceptance: float) -> float:
    """The share of faults for the next moves to change, after these had that acceptance."""
    return min(_MOST_CHANGED_SHARE, share * float(np.exp(1.5 * (acceptance - _BEST_ACCEPTANCE))))


@dataclass(frozen=True)
class Faults:
    """Faults in any order: the number of the set that each belongs to, and its mechanism."""

    owners: Indices
    mechanisms: Indices

    def __getitem__(self, chosen: Indices | NDArray[np.bool_]) -> "Faults":
        return Faults(self.owners[chosen], self.mechanisms[chosen])

    def __add__(self, other: "Faults") -> "Faults":
        return Faults(
            np.concatenate([self.owners, other.owners]),
            np.concatenate([self.mechanisms, other.mechanisms]),
        )


class Neighbours:
    """A random step from a mechanism to one that shares a detector with it.

    It picks one of the detectors, and then a mechanism there, in proportion to its rate over its
    number of detectors. That makes the flow from one mechanism to another equal the flow back.
    """

    def __init__(self, checks: Sparse, rates: Floats) -> None:
        self._columns, self._rows = checks.tocsc(), checks.tocsr()
        self._sizes = np.diff(self._columns.indptr)
        weights = (rates / np.maximum(self._sizes, 1))[self._rows.indices]
        # Each detector's weights add up to 1, so that small rates are not lost beside large.
        totals = np.add.reduceat(np.append(weights, 0), self._rows.indptr[:-1])
        weights /= np.where(totals > 0, totals, 1).repeat(np.diff(self._rows.indptr))
        self._ladder = np.append(0, weights.cumsum())
        self._bounds = self._ladder[self._rows.indptr]

    def draw(self, mechanisms: Indices, random: np.random.Generator) -> Indices:
        """A neighbour of each. A mechanism with no detector is its own."""
        found, (places,) = mechanisms.copy(), self._sizes[mechanisms].nonzero()
        movers, (first, second) = mechanisms[places], random.random((2, len(places)))
        entries = self._columns.indptr[movers] + (first * self._sizes[movers]).astype(np.int64)
        detectors = self._columns.indices[entries]
        low, high = self._bounds[detectors], self._bounds[detectors + 1]
        heights = np.minimum(low + second * (high - low), np.nextafter(high, 0))
        found[places] = self._rows.indices[self._ladder.searchsorted(heights, "right") - 1]
        return found


class Effects:
    """What faults flip. A set's *symptom* is its syndrome and then its flips, each bit-packed.

    A mechanism that is likelier than not is part of every set, and its faults undo it.

    Attributes:
        probabilities: Those of the mechanisms' departures from their likelier state.
        rates: The same, as rates.
        syndrome_bytes: Where a symptom's flips begin.
    """

    def __init__(self, checks: Sparse, observables: Sparse, probabilities: Floats) -> None:
        self.probabilities = np.minimum(probabilities, 1 - probabilities)
        self.rates = rates_of(self.probabilities)
        self.neighbours = Neighbours(checks, self.rates)
        self.syndrome_bytes = -(-checks.shape[0] // 8)
        padding = scipy.sparse.csc_matrix((-checks.shape[0] % 8, checks.shape[1]), dtype=np.uint8)
        both = scipy.sparse.vstack([checks, padding, observables], format="csc")
        self._starts, self._sizes = both.indptr.astype(np.int64), np.diff(both.indptr)
        self._bytes, self._bits = both.indices >> 3, (1 << (both.indices & 7)).astype(np.uint8)
        likely = (probabilities > 0.5).view(np.uint8)[np.newaxis]
        self._without_faults = np.packbits(apply_mod2(both, likely), axis=1, bitorder="little")

    def sets(self, faults: Faults, count: int) -> "FaultSets":
        """So many sets, which hold these faults."""
        return FaultSets(faults, self.toggle(self._without_faults.repeat(count, axis=0), faults))

    def toggle(self, symptoms: Bits, faults: Faults) -> Bits:
        """Adds faults to the symptoms, or takes them out, in place."""
        sizes = self._sizes[faults.mechanisms]
        entries = _ranges(self._starts[faults.mechanisms], sizes)
        places = (faults.owners * symptoms.shape[1]).repeat(sizes) + self._bytes[entries]
        np.bitwise_xor.at(symptoms.reshape(-1), places, self._bits[entries])
        return symptoms


@dataclass(frozen=True)
class FaultSets:
    """Sets of faults, with a row of `symptoms` for each."""

    faults: Faults
    symptoms: Bits

    def __len__(self) -> int:
        return len(self.symptoms)

    def take(self, chosen: Indices) -> "FaultSets":
        """Copies of the sets with these numbers."""
        # The narrowest type, because NumPy sorts 16-bit numbers in linear time.
        owners = self.faults.owners.astype(np.min_scalar_type(len(self)))
        in_order = self.faults.mechanisms[np.argsort(owners, kind="stable")]
        sizes = np.bincount(self.faults.owners, minlength=len(self))
        entries = _ranges((sizes.cumsum() - sizes)[chosen], sizes[chosen])
        faults = Faults(np.arange(len(chosen)).repeat(sizes[chosen]), in_order[entries])
        return FaultSets(faults, self.symptoms[chosen])

    def join(self, other: "FaultSets") -> "FaultSets":
        """These sets, and then the others."""
        renumbered = Faults(other.faults.owners + len(self), other.faults.mechanisms)
        return FaultSets(self.faults + renumbered, np.vstack([self.symptoms, other.symptoms]))


@dataclass(frozen=True)
class Proposal:
    """A change to each of some sets: the places of the faults that go, and those that come."""

    before: FaultSets
    removed: Indices
    added: Faults
    symptoms: Bits

    def changed_sets(self) -> Indices:
        """Those whose symptom is new, and so needs decoding."""
        return np.flatnonzero((self.symptoms != self.before.symptoms).any(axis=1))

    def applied(self, is_accepted: NDArray[np.bool_]) -> FaultSets:
        """The sets after the accepted changes. This uses up the proposal."""
        faults = self.before.faults
        stays = np.ones(len(faults.owners), bool)
        stays[self.removed] = ~is_accepted[faults.owners[self.removed]]
        self.symptoms[~is_accepted] = self.before.symptoms[~is_accepted]
        return FaultSets(faults[stays] + self.added[is_accepted[self.added.owners]], self.symptoms)


class Noise:
    """A rate for each mechanism."""

    def __init__(self, effects: Effects, rates: Floats) -> None:
        self.effects, self.rates = effects, rates
        self._ladder = rates.cumsum()
        self.mean_faults = float(self._ladder[-1]) if len(rates) else 0.0

    def draw(self, count: int, random: np.random.Generator, share: float = 1.0) -> Faults:
        """The faults of so many independent sets, at a share of the rates."""
        total = random.poisson(count * share * self.mean_faults)
        # Sorted numbers are far quicker to look up.
        heights = np.sort(random.random(total)) * self.mean_faults
        return Faults(random.integers(0, count, total), self._ladder.searchsorted(heights, "right"))

    def propose(
        self, sets: FaultSets, share: float, redrawn: float, random: np.random.Generator
    ) -> Proposal:
        """Changes a share of the faults, in a way that is reversible under these rates.

        So accepting just the changes that keep a condition true samples the noise given that
        condition. Of the changed faults, the share `redrawn` is dropped while as many arrive on
        average, and the rest step to a neighbour.
        """
        faults = sets.faults
        removed = np.flatnonzero(random.random(len(faults.owners), np.float32) < share)
        stepping = faults[removed[random.random(len(removed)) >= redrawn]]
        added = Faults(stepping.owners, self._stepped(stepping.mechanisms, random))
        added += self.draw(len(sets), random, share * redrawn)
        symptoms = self.effects.toggle(sets.symptoms.copy(), faults[removed] + added)
        return Proposal(sets, removed, added, symptoms)

    def _stepped(self, old: Indices, random: np.random.Generator) -> Indices:
        """The neighbours suit the model's rates, and Metropolis's rule fits them to these."""
        new, own = self.effects.neighbours.draw(old, random), self.effects.rates
        gain = (self.rates[new] / own[new]) / (self.rates[old] / own[old])
        return np.where(random.random(len(old)) < gain, new, old)


def resample(weights: Floats, count: int, random: np.random.Generator) -> Indices:
    """So many numbers of sets, each as often as its weight says, rounded up or down at random."""
    ladder = weights.cumsum()
    heights = (np.arange(count) + random.random()) * (ladder[-1] / count)
    return ladder.searchsorted(np.minimum(heights, np.nextafter(ladder[-1], 0)), "right")


def _ranges(starts: Indices, sizes: Indices) -> Indices:
    """The ranges with these starts and sizes, one after another."""
    shifts = (starts - sizes.cumsum() + sizes).repeat(sizes)
    return np.asarray(shifts + np.arange(len(shifts)))
