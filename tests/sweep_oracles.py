"""Enumeration for Pauli and independent models alike, and the models that the tests share."""

import functools

import numpy as np
import scipy.special
import stim

import exactqec as xq
from oracles import syndromes_of


@functools.lru_cache(maxsize=1)
def all_errors(model):
    """Every error: errors, syndromes, cosets, and the logarithms of their chances."""
    outcomes = 3 if model._is_pauli else 1
    p = model.probabilities.reshape(outcomes, -1)
    count = p.shape[1]
    picks = np.indices((outcomes + 1,) * count).reshape(count, -1).T
    errors = np.hstack([picks == k + 1 for k in range(outcomes)]).astype(np.uint8)
    with np.errstate(divide="ignore"):
        table = np.vstack([np.log1p(-p.sum(axis=0)), np.log(p)])
    cosets = syndromes_of(model.observables, errors) @ (1 << np.arange(model.num_observables))
    logarithms = table[picks, np.arange(count)].sum(axis=1)
    return errors, syndromes_of(model.check_matrix, errors), cosets, logarithms


def enumerated_log_cosets(model, shots):
    _, syndromes, cosets, logarithms = all_errors(model)
    result = np.full((len(shots), 2**model.num_observables), -np.inf)
    for row, shot in zip(result, shots, strict=True):
        fits = (syndromes == shot).all(axis=1) & np.isfinite(logarithms)
        for coset in set(cosets[fits]):
            row[coset] = scipy.special.logsumexp(logarithms[fits & (cosets == coset)])
    return result


def log_chances(model, errors, probabilities=None):
    """ln P of each given error."""
    p = model.probabilities if probabilities is None else probabilities
    outcomes = 3 if model._is_pauli else 1
    p = np.broadcast_to(p, errors.shape).reshape(len(errors), outcomes, -1)
    fired = errors.reshape(p.shape)
    assert fired.sum(axis=1).max(initial=0) <= 1
    chances = np.where(fired.any(axis=1), (p * fired).sum(axis=1), 1 - p.sum(axis=1))
    with np.errstate(divide="ignore"):
        return np.log(chances).sum(axis=1)


def random_model(generator, extreme=False):
    """Hyperedges, repeated and empty rows and columns, and maybe priors of 0, 1 and 1e-300."""
    detectors, count, observables = generator.integers([0, 1, 0], [8, 12, 4])
    density = generator.uniform(0.1, 0.6)
    p = generator.uniform(0.01, 0.9, count)
    if extreme:
        p = generator.choice([0, 1, 0.5, 0.1, 1e-30, 1e-200, 1e-300, 5e-324, 1 - 1e-15], count)
    return xq.ErrorModel.from_check_matrix(
        generator.random((detectors, count)) < density,
        p,
        generator.random((observables, count)) < density,
    )


def random_pauli_model(generator, code, extreme=False):
    p = generator.dirichlet([3, 1, 1, 1], code.num_qubits).T[1:]
    if extreme:
        p *= generator.choice([0, 1, 1, 1e-100, 1e-300], p.shape)
    return code.pauli_model(*p)


def possible_shots(model, count, generator):
    """Syndromes of errors that the priors allow, however unlikely."""
    p = model.probabilities
    loose = np.where((p == 0) | (p == 1), p, 0.25 if model._is_pauli else 0.5)
    twin = xq.ErrorModel._create(
        model.check_matrix, model.observables, loose, _is_pauli=model._is_pauli
    )
    return twin.sample(count, seed=generator)[0]


def noisy_circuit(task, distance, rounds, p=0.01):
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )
