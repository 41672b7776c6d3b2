"""`detect` and `soft_readout`, against Stim's converter, its models, PyMatching and enumeration."""

import pickle

import numpy as np
import pymatching
import pytest
import scipy.special
import stim

import exactqec as xq
from oracles import enumerate_errors, outside_data

# Every kind of measurement, inverted or not, noisy or not, with feedback and sweep bits.
EVERY_KIND = stim.Circuit("""
    R 0 1 6 7 8
    RX 2 9 10
    RY 3 11 12
    CX sweep[1] 0
    REPEAT 2 {
        REPEAT 3 {
            X_ERROR(0.01) 0 7
            Z_ERROR(0.02) 2 3 9 11
            M(0.03) 0 !1
            MX(0.04) !2
            MY[misreading](0.05) 3
            DETECTOR rec[-4]
            DETECTOR rec[-3] rec[-2]
            DETECTOR rec[-2] rec[-1]
        }
        MZZ(0.06) 7 !8
        MXX(0.07) 9 10
        MYY 11 12
        MPP(0.0123456789) X9*Z7 !Y11
        MPAD(0.09) 1 0
        DETECTOR rec[-7] rec[-6] rec[-1]
        DETECTOR rec[-6] rec[-5]
        DETECTOR rec[-4] rec[-6]
        DETECTOR rec[-3] rec[-6]
        OBSERVABLE_INCLUDE(1) rec[-7]
    }
    X_ERROR[misreading](0.11) 0
    MR(0.1) 0
    CX rec[-1] 6
    MRX(0.12) !2
    MRY(0.13) 3
    HERALDED_ERASE(0.1) 1
    M(0.14) 6 1
    DETECTOR rec[-2]
    DETECTOR rec[-3]
    DETECTOR rec[-4] rec[-5]
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-5] rec[-1]
""")


def model_of(circuit, soft=True):
    return xq.ErrorModel.from_circuit(circuit, soft_readout=soft, approximate_disjoint_errors=True)


def memory(task, distance, rounds, p=0.01, misread=0.02):
    circuit = stim.Circuit.generated(
        task, distance=distance, rounds=rounds, after_clifford_depolarization=p
    )
    text = str(circuit)
    for name in "MR", "MX", "M":
        text = text.replace(f"{name} ", f"{name}({misread}) ")
    return stim.Circuit(text)


def soft_values(circuit, shots, sigma=0.6):
    """Gaussian signals about -1 and 1, and the probability of 1 given each."""
    random = np.random.default_rng(1)
    bits = circuit.compile_sampler(seed=1).sample(shots)
    return scipy.special.expit(
        2 * (2 * bits - 1 + sigma * random.normal(size=bits.shape)) / sigma**2
    )


def by_effect(model, probabilities=None):
    """For each effect, the probability of an odd number of its mechanisms."""
    biases = {}
    effects = np.vstack([model.check_matrix.toarray(), model.observables.toarray()]).T
    for effect, p in zip(
        effects, model.probabilities if probabilities is None else probabilities, strict=True
    ):
        if effect.any() and p:
            biases[effect.tobytes()] = biases.get(effect.tobytes(), 1) * (1 - 2 * p)
    return {effect: (1 - bias) / 2 for effect, bias in biases.items()}


def dense(model, probabilities):
    full, entries = np.tile(model.probabilities, (probabilities.shape[0], 1)), probabilities.tocoo()
    full[entries.row, entries.col] = entries.data
    return full


@pytest.mark.parametrize("soft", [False, True])
def test_bits_give_what_stim_m2d_gives(tmp_path, monkeypatch, soft):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    bits, sweeps = (random.random((70, n)) < 0.5 for n in (EVERY_KIND.num_measurements, 2))
    EVERY_KIND.to_file("c")
    np.savetxt("m", bits, "%d", "")
    np.savetxt("s", sweeps, "%d", "")
    flags = ["--circuit=c", "--in=m", "--in_format=01", "--sweep=s", "--out=d", "--obs_out=o"]
    assert stim.main(command_line_args=["m2d", *flags]) == 0
    expected = [np.genfromtxt(name, np.uint8, delimiter=1) for name in "do"]
    model = model_of(EVERY_KIND, soft)
    fitted = xq.fit(model, expected[0], "correlations", tolerance=1e9)
    for each in model, pickle.loads(pickle.dumps(model)), fitted:
        for same in bits, bits.astype(np.int64), np.asfortranarray(bits.view(np.uint8)):
            shots, flips, probabilities = each.detect(same, sweeps)
            np.testing.assert_array_equal(shots, expected[0], strict=True)
            np.testing.assert_array_equal(flips, expected[1], strict=True)
            assert probabilities is None
    assert (model.detect(bits)[0] != expected[0]).any()
    assert model.detect([])[0].shape == (0, model.num_detectors)


def test_soft_readout_keeps_the_noise_and_lists_each_misreading():
    model = model_of(EVERY_KIND)
    assert by_effect(model) == pytest.approx(by_effect(model_of(EVERY_KIND, False)))
    # Stim's model of the circuit in which only one measurement is noisy.
    results = 0
    flat = EVERY_KIND.flattened()
    for index, item in enumerate(flat):
        if not stim.gate_data(item.name).produces_measurements:
            continue
        for place, group in enumerate(groups := item.target_groups()):
            if item.name == "HERALDED_ERASE":
                assert model.probabilities[results] == 0
            else:
                assert model.probabilities[results] == sum(item.gate_args_copy())
                one = flat[:index].without_noise()
                for other in groups:
                    targets = stim.target_combined_paulis(other) if item.name == "MPP" else other
                    one.append(item.name, targets, 0.25 * (other is groups[place]))
                one += flat[index + 1 :].without_noise()
                alone = np.eye(model.num_mechanisms)[results] / 4
                assert by_effect(model, alone) == by_effect(model_of(one, False)), (item, group)
            results += 1
    assert results == EVERY_KIND.num_measurements


def test_a_wide_misreading_is_written_in_parts_as_stim_writes_it():
    circuit = stim.Circuit("""
        X_ERROR(0.1) 0 1
        CX 0 2 1 2
        M 0 1
        M(0.01) 3
        DETECTOR rec[-3] rec[-1]
        DETECTOR rec[-3] rec[-1]
        DETECTOR rec[-2] rec[-1]
    """)
    model = model_of(circuit)
    assert "^" in str(model.to_dem()[2])
    assert xq.MinWeightDecoder(model).decode([1, 1, 0]).shape == (0,)


def test_a_model_without_soft_readout_takes_soft_values_to_the_same_effect():
    circuit = memory("surface_code:rotated_memory_x", 3, 7, misread=0.0123456789)
    values = soft_values(circuit, 3)
    values[1, 5] = np.nan
    soft, plain = model_of(circuit), pickle.loads(pickle.dumps(model_of(circuit, False)))
    (shots, _, own), (same, _, merged) = soft.detect(values), plain.detect(values)
    np.testing.assert_array_equal(shots, same)
    for first, second in zip(dense(soft, own), dense(plain, merged), strict=True):
        assert by_effect(plain, second) == pytest.approx(by_effect(soft, first), rel=1e-9)
    with pytest.raises(ValueError, match=r"measurement 0.*soft_readout=True"):
        model_of(stim.Circuit("M 0\nDETECTOR rec[-1]"), False).detect([[0.1]])


def test_min_weight_is_that_of_a_graph_built_for_each_shot():
    circuit = memory("surface_code:rotated_memory_x", 3, 4)
    model = model_of(circuit)
    shots, _, probabilities = model.detect(soft_values(circuit, 25))
    decoder = xq.MinWeightDecoder(model)
    weights = decoder.decode_batch(shots, return_weights=True, probabilities=probabilities)[1]
    errors = [item for item in model.to_dem() if item.type == "error"]
    for shot, row, weight in zip(shots, dense(model, probabilities), weights, strict=True):
        lines = (
            f"error({p!r}) " + " ".join(map(str, item.targets_copy()))
            for p, item in zip(row.tolist(), errors, strict=True)
        )
        peer = pymatching.Matching(stim.DetectorErrorModel("\n".join(lines)))
        assert weight == pytest.approx(peer.decode(shot, return_weight=True)[1], abs=1e-4)


def test_cosets_are_those_of_enumerating_the_true_results():
    """The sum runs over errors and true results, and knows nothing of misreadings."""
    quiet = memory("repetition_code:memory", 3, 2, p=0.05, misread=0)
    model = model_of(memory("repetition_code:memory", 3, 2, p=0.05))
    _, syndromes, flips, weights = enumerate_errors(model_of(quiet.flattened(), False))
    count = quiet.num_measurements
    results = (np.arange(2**count)[:, np.newaxis] >> np.arange(count) & 1).astype(bool)
    events, true = quiet.compile_m2d_converter().convert(
        measurements=results, separate_observables=True
    )
    flips = np.reshape(flips, (-1, 1))
    by_syndrome = np.zeros((2**quiet.num_detectors, 2))
    places = 2 ** np.arange(quiet.num_detectors)
    np.add.at(by_syndrome, (syndromes @ places, flips[:, 0]), weights)
    prior = by_syndrome[events @ places]
    values = soft_values(quiet, 20, sigma=0.9)
    values[::3, 2] = np.nan
    shots, seen, probabilities = model.detect(values)
    found = xq.CosetDecoder(model).posteriors(shots, probabilities=probabilities)
    for row, flip, posterior in zip(np.nan_to_num(values, nan=0.5), seen[:, 0], found, strict=True):
        likelihood = np.where(results, row, 1 - row).prod(axis=1)
        # The flip to predict is that of the hard results: the errors' flip, and the misreadings'.
        misread = true[:, 0] ^ flip
        sums = [likelihood @ prior[np.arange(len(prior)), misread ^ f] for f in (0, 1)]
        np.testing.assert_allclose(posterior, sums / np.sum(sums), atol=1e-6)


@pytest.mark.parametrize("kind", [xq.CorrelatedDecoder, xq.EnsembleDecoder])
def test_soft_values_fail_less_than_their_bits_also_where_the_circuit_misreads_nothing(kind):
    quiet = memory("surface_code:rotated_memory_x", 3, 3, p=0.002, misread=0)
    values = soft_values(quiet, 2000)
    hard = model_of(memory("surface_code:rotated_memory_x", 3, 3, p=0.002, misread=0.048), False)
    shots, flips, probabilities = model_of(quiet).detect(values)
    with_bits = (kind(hard).decode_batch(shots) != flips).sum()
    found = kind(model_of(quiet)).decode_batch(shots, probabilities=probabilities)
    assert (found != flips).sum() < 0.6 * with_bits


def test_bad_measurements_are_named():
    model = model_of(EVERY_KIND)
    values = np.full((3000, EVERY_KIND.num_measurements), 0.25, np.float32)
    values[0, 0] = np.nan
    for bad in -0.5, 1.5, np.inf:
        values[2900, 7] = bad
        with pytest.raises(ValueError, match=f"Shot 2900 .* {bad} for measurement 7.*classifier"):
            model.detect(values)
    bits = np.zeros(values.shape, int)
    for call, message in [
        (lambda: model.detect(bits + 2), "Shot 0 has the value 2 for measurement 0.*leaked"),
        (lambda: model.detect(bits[:, 1:]), "must have shape"),
        (lambda: model.detect(bits[0]), "must have shape"),
        (lambda: model.detect(bits, bits[:, :3]), "2 sweep bits"),
        (lambda: model.detect(bits, bits[:5, :2]), "5 of sweep bits"),
        (lambda: model.detect(bits, bits[:, :2] + 0.5), "0.5 for sweep bit 0"),
        (lambda: xq.ErrorModel.from_dem(model.to_dem()).detect(bits), "from_circuit"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.warns(UserWarning, match="taken as certain"):
        model.detect(bits.astype(float))


def test_a_devices_circuit_has_the_same_noise_with_soft_readout():
    circuit = stim.Circuit.from_file(outside_data("sycamore") / "d5_r05" / "circuit_noisy.stim")
    assert by_effect(model_of(circuit)) == pytest.approx(by_effect(model_of(circuit, False)))
