"""Sorts points into curves, one for each distance, and curves into families."""

import json
import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from exactqec._arrays import Floats
from exactqec.studies._format import FORMAT_KEY
from exactqec.studies._rates import effective_shots, failure_rate, uses_posteriors

if TYPE_CHECKING:
    import sinter

_AXES = ("d", "p", FORMAT_KEY)
# In sinter's studies of circuits these usually grow with the distance.
_ROUNDS = ("r", "rounds")


@dataclass(frozen=True)
class Curve:
    """The failure rates of one distance, by increasing p, each as precise as a count of `shots`."""

    distance: float
    p: Floats
    rates: Floats
    shots: Floats
    uses_posteriors: bool


@dataclass(frozen=True)
class Family:
    """The curves of one decoder that agree in all metadata but d and p, by increasing distance."""

    decoder: str
    metadata: dict[str, Any]
    curves: list[Curve]


def label(decoder: str, metadata: dict[str, Any]) -> str:
    """A family's name, on one line and with no control characters."""
    named = [str(metadata[key]) for key in ("code", "noise") if key in metadata]
    others = [f"{key}={value}" for key, value in metadata.items() if key not in ("code", "noise")]
    text = ", ".join([decoder, *named, *others])
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def families(stats: "Iterable[sinter.TaskStats]") -> list[Family]:
    """The families of the points that have shots, a distance d and a probability p."""
    totals: dict[str, sinter.TaskStats] = {}
    for each in stats:
        totals[each.strong_id] = totals[each.strong_id] + each if each.strong_id in totals else each
    sampled = [each for each in totals.values() if each.shots > each.discards]
    points = [each for each in sampled if _has_axes(each.json_metadata)]
    if not points:
        raise ValueError('No row has shots and, in its metadata, a distance "d" and a "p".')
    if skipped := len(sampled) - len(points):
        warnings.warn(f'Leaving out {skipped} points with no "d" or no "p".', stacklevel=3)
    groups = _group(points, _AXES + _ROUNDS) or _group(points, _AXES)
    if not groups:
        raise ValueError(
            "Some points have the same decoder and metadata, but different strong_ids. "
            "Plot them apart, or give them metadata that tells them apart."
        )
    return [
        Family(decoder, json.loads(rest), [_curve(d, group[d]) for d in sorted(group)])
        for (rest, decoder), group in sorted(groups.items())
    ]


def _has_axes(metadata: Any) -> bool:
    return (
        isinstance(metadata, dict)
        and all(isinstance(metadata.get(key), int | float) for key in "dp")
        and 0 < metadata["d"] < 1e9
        and 0 <= metadata["p"] <= 1
    )


def _group(points: "list[sinter.TaskStats]", ignored: tuple[str, ...]) -> dict[Any, Any] | None:
    """The points by family, distance and p, or None if two fall in one place."""
    groups: dict[Any, Any] = defaultdict(lambda: defaultdict(dict))
    for point in points:
        metadata = point.json_metadata
        rest = {key: value for key, value in metadata.items() if key not in ignored}
        curve = groups[json.dumps(rest, sort_keys=True), point.decoder][metadata["d"]]
        if curve.setdefault(metadata["p"], point) is not point:
            return None
    return groups


def _curve(distance: float, by_p: "dict[float, sinter.TaskStats]") -> Curve:
    points = [by_p[p] for p in sorted(by_p)]
    return Curve(
        distance,
        np.array(sorted(by_p), np.float64),
        np.array([failure_rate(point)[0] for point in points]),
        np.array([effective_shots(point) for point in points], np.float64),
        any(map(uses_posteriors, points)),
    )
