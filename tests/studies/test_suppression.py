"""Rates per round and the suppression factor, on counts whose factor is known."""

import numpy as np
import pytest
import sinter

from exactqec import studies

FACTOR = 4.0


def per_shot(rate, rounds, observables):
    each = 1 - (1 - rate) ** (1 / observables)
    return 1 - ((1 + (1 - 2 * each) ** rounds) / 2) ** observables


def point(d, errors, shots, **extra):
    metadata = {"d": d, "p": 0.001, "r": 3 * d} | extra
    return sinter.TaskStats(str(metadata), "made-up", metadata, shots, errors)


def synthetic(distances=(3, 5, 7, 9), first=0.003, shots=20_000, observables=1, seed=0):
    rates = [per_shot(first / FACTOR ** ((d - 3) / 2), 3 * d, observables) for d in distances]
    errors = np.random.default_rng(seed).binomial(shots, rates).tolist()
    extra = {"num_observables": observables}
    return [point(d, count, shots, **extra) for d, count in zip(distances, errors, strict=True)]


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"distances": (3, 5)},
        {"first": 0.1},  # Most of the way to guessing.
        {"first": 0.1, "observables": 4},
        {"first": 0.0005, "distances": (3, 5, 7, 9, 11, 13)},  # The largest seldom fail.
    ],
)
def test_the_uncertainty_is_the_scatter_of_repeated_studies(design):
    fits = [studies.fit_suppression(synthetic(**design, seed=seed))[0] for seed in range(100)]
    pulls = np.array([(fit.factor - FACTOR) / fit.uncertainty for fit in fits])
    assert 0.7 < pulls.std() < 1.25 and abs(pulls.mean()) < 0.35


@pytest.mark.parametrize(
    ("errors", "reason"), [((40, 0, 0), "have failures"), ((300, 495, 520), "guessing")]
)
def test_no_factor_is_made_up(errors, reason):
    stats = [point(d, count, 1000) for d, count in zip((3, 5, 7), errors, strict=True)]
    (fit,) = studies.fit_suppression(stats)
    assert fit.factor is None and reason in str(fit)
    assert studies.plot(stats).axes[0].get_xlabel() == "distance d"


def test_a_misfit_widens_the_uncertainty():
    good, bad = (
        studies.fit_suppression([point(d, n, 10**6) for d, n in zip((3, 5, 7), ns, strict=True)])[0]
        for ns in [(9000, 3750, 1312), (9000, 1000, 2500)]
    )
    assert bad.reduced_chi_squared > 100 and bad.uncertainty > 5 * good.uncertainty


def test_each_number_of_rounds_has_its_factor_and_unknown_rounds_have_none():
    stats = [point(d, r * 100 // d**2, 10**4, r=r) for d in (3, 5) for r in (5, 25)]
    assert {fit.metadata["r"] for fit in studies.fit_suppression(stats)} == {5, 25}
    assert not studies.fit_suppression([point(d, 100 // d, 1000, r="many") for d in (3, 5)])


@pytest.mark.parametrize("observables", [1, 3])
def test_the_plot_shows_sinters_rates_per_round(observables):
    stats = synthetic(first=0.05, observables=observables)
    expected = [
        sinter.shot_error_rate_to_piece_error_rate(
            each.errors / each.shots, pieces=each.json_metadata["r"], values=observables
        )
        for each in stats
    ]
    (axes,) = studies.plot(stats).axes
    assert axes.lines[0].get_ydata() == pytest.approx(expected)
    assert "per round" in axes.get_ylabel() and "Λ = " in axes.lines[0].get_label()
    (axes,) = studies.plot(
        [*stats, point(3, 9000, 20_000, p=0.002, num_observables=observables)]
    ).axes
    assert [line.get_ydata()[0] for line in axes.lines] == pytest.approx(expected)
