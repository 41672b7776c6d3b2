"""`predict` and `count_mistakes`, beside PyMatching's commands and on bad input."""

import os
import signal
import subprocess
import sys
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import stim

import exactqec as xq
from commands import COMMAND, output, refusal, run, wait_until
from exactqec.cli._decoder_flags import DECODER_CHOICES
from oracles import log_cosets_by_transfer, outside_data

FORMATS = ["01", "b8", "r8", "ptb64", "hits", "dets"]
CHAIN = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.2) D1\n"
MATCH = ("--decoder", "min-weight")
APPENDED = "--in_includes_appended_observables"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or terminals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chain.dem").write_text(CHAIN)
    return tmp_path


def write_problem(folder, shot_format, *, appended, shots=320):
    """Ten observables, and weights so uneven that no two matchings tie."""
    rng = np.random.default_rng(1)
    checks = xq.planar_code(4).hz
    chances, observables = rng.uniform(0.01, 0.2, 25), rng.random((10, 25)) < 0.2
    model = xq.ErrorModel.from_check_matrix(checks, chances, observables)
    model.to_dem().to_file(folder / "m.dem")
    syndromes, flips = model.sample(shots, seed=2)
    for name, data, detectors in [
        ("shots", np.hstack([syndromes, flips]) if appended else syndromes, 12),
        ("flips", flips, 0),
    ]:
        stim.write_shot_data_file(
            data=data.astype(bool),
            path=name,
            format=shot_format,
            num_detectors=detectors,
            num_observables=data.shape[1] - detectors,
        )
    return model, syndromes, flips


def pymatching_output(folder, *arguments):
    import pymatching

    assert pymatching.cli(command_line_args=[*arguments, "--out", "theirs"]) == 0
    return (folder / "theirs").read_bytes()


@pytest.mark.parametrize("in_format", FORMATS)
@pytest.mark.parametrize("out_format", ["01", "b8", "r8", "hits", "dets"])
def test_predict_writes_the_bytes_that_pymatching_writes(folder, in_format, out_format):
    appended = FORMATS.index(in_format) % 2 == FORMATS.index(out_format) % 2
    write_problem(folder, in_format, appended=appended)
    flags = ["predict", "--dem", "m.dem", "--in", "shots", "--in_format", in_format]
    flags += ["--out_format", out_format, *[APPENDED] * appended]
    assert output(*flags, *MATCH) == pymatching_output(folder, *flags)


@pytest.mark.parametrize("shot_format", FORMATS)
@pytest.mark.parametrize("appended", [False, True])
def test_count_mistakes_prints_what_pymatching_prints(folder, shot_format, appended):
    write_problem(folder, shot_format, appended=appended)
    flags = ["count_mistakes", "--dem=m.dem", "--in", "shots", "--in_format", shot_format]
    flags += [APPENDED] if appended else ["--obs_in", "flips", "--obs_in_format", shot_format]
    ours = output(*flags, *MATCH)
    assert ours == pymatching_output(folder, *flags)
    assert not ours.startswith(b"0 ")


def test_the_default_format_of_count_mistakes_is_pymatchings(folder):
    write_problem(folder, "01", appended=True)
    flags = ["count_mistakes", "--dem", "m.dem", "--in", "shots", APPENDED]
    assert output(*flags, *MATCH) == pymatching_output(folder, *flags)


def test_defaults_and_pipes_are_those_of_the_pymatching_command(folder):
    write_problem(folder, "b8", appended=True)
    flags, shots = ["predict", "--dem", "m.dem", APPENDED], (folder / "shots").read_bytes()
    script = "import sys, pymatching; sys.exit(pymatching.cli(command_line_args=sys.argv[1:]))"
    theirs, ours = (
        subprocess.run(each, input=shots, capture_output=True, check=True).stdout
        for each in ([sys.executable, "-c", script, *flags], [*COMMAND, *flags, *MATCH])
    )
    assert ours == theirs != b""


def test_ptb64_output_holds_the_predictions_or_is_refused(folder):
    model, syndromes, _ = write_problem(folder, "b8", appended=False)
    flags = ["predict", "--dem", "m.dem", "--in", "shots", "--out_format", "ptb64", *MATCH]
    output(*flags, "--out", "o")
    found = stim.read_shot_data_file(path="o", format="ptb64", num_observables=10)
    assert np.array_equal(found, xq.MinWeightDecoder(model).decode_batch(syndromes))
    write_problem(folder, "b8", appended=False, shots=70)
    assert "6 are left over" in refusal(*flags, "--out", "short")
    assert not (folder / "short").exists()


def test_coset_probabilities_match_an_independent_sum(folder):
    model = xq.rotated_code(3).bit_flip_model(np.linspace(0.02, 0.3, 9))
    model.to_dem().to_file("m.dem")
    syndromes, _ = model.sample(100, seed=3)
    shots = np.packbits(syndromes, axis=1, bitorder="little").tobytes()
    result = run(
        "predict", "--dem", "m.dem", "--log_probabilities_out", "p", "--rung_counts", stdin=shots
    )
    expected = np.array([log_cosets_by_transfer(model, each) for each in syndromes])
    assert np.allclose(np.loadtxt("p", delimiter=","), expected, rtol=0, atol=1e-6)
    assert list(map(int, result.out.split())) == expected.argmax(axis=1).tolist()
    rungs = result.err.split("rungs: ")[1].split(", ")
    assert sum(int(rung.split("=")[1]) for rung in rungs) == 100


def test_parallel_edges_with_different_observables_stay_apart(folder):
    (folder / "m.dem").write_text("error(0.01) D0 L0\nerror(0.3) D0")
    for decoder in DECODER_CHOICES:
        assert output("predict", "--dem", "m.dem", "--decoder", decoder, stdin=b"\1") == b"0\n"


@pytest.mark.parametrize(
    ("kind", "distance", "chosen"),
    [("repetition_code:memory", 5, "coset"), ("surface_code:rotated_memory_z", 5, "ensemble")],
)
def test_auto_says_which_decoder_takes_a_circuit(kind, distance, chosen):
    circuit = stim.Circuit.generated(
        kind, distance=distance, rounds=4, after_clifford_depolarization=0.02
    )
    circuit.to_file("c.stim")
    shots, flips = circuit.compile_detector_sampler(seed=1).sample(200, separate_observables=True)
    packed = np.packbits(np.hstack([shots, flips]), axis=1, bitorder="little").tobytes()
    result = run("count_mistakes", "--circuit", "c.stim", "--in_format=b8", APPENDED, stdin=packed)
    assert f"using the {chosen} decoder" in result.err
    decoder = xq.CosetDecoder if chosen == "coset" else xq.EnsembleDecoder
    mistakes = (decoder(xq.ErrorModel.from_circuit(circuit)).decode_batch(shots) != flips).sum()
    assert result.out == f"{mistakes} / 200\n".encode()


@pytest.mark.parametrize("shot_format", FORMATS)
def test_no_shots_give_no_output(shot_format):
    flags = ["--dem", "chain.dem", "--in_format", shot_format, *MATCH]
    assert output("predict", *flags) == b""
    assert output("count_mistakes", *flags, APPENDED) == b"0 / 0\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("shot_format", "text"),
    [("01", "10\n00\n01\n\n\n"), ("dets", "shot D0\nshot\nshot D1\n\n"), ("hits", "0\n\n1\n")],
)
def test_text_files_read_like_clean_ones(folder, encoding, line_end, shot_format, text):
    (folder / "m.dem").write_text(CHAIN + "\n", encoding, newline=line_end)
    (folder / "shots").write_text(text, encoding, newline=line_end)
    flags = ["--dem", "m.dem", "--in", "shots", "--in_format", shot_format]
    assert output("predict", *flags, *MATCH) == b"1\n0\n0\n"


def test_blank_last_lines_of_hits_yield_to_the_other_file(folder):
    (folder / "flips").write_text("1\n1\n")
    flags = ["--dem", "chain.dem", "--in_format", "hits", "--obs_in", "flips", *MATCH]
    assert output("count_mistakes", *flags, stdin=b"0\n\n\n\n") == b"1 / 2\n"


NON_PLANAR = "".join(f"error(0.01) D{i} D{j} L0\n" for i in range(60) for j in range(i))
HUGE = "repeat 1000000000000 {\nerror(0.1) D0 D1 L0\nshift_detectors 1\n}"


@pytest.mark.parametrize(
    ("dem", "flags", "shots", "message"),
    [
        ("error(0.1) D0 D1 D2 L0", MATCH, b"000\n", "D0 D1 D2"),
        (NON_PLANAR, ("--decoder", "coset"), b"", "planar"),
        ("error(0.1) D0 D1 L0", MATCH, b"11\n" * 700 + b"10\n", "Shot 700 "),
        ("error(0.1) D0 D1 L0", (), b"11\n" * 700 + b"10\n", "Shot 700 "),
        (CHAIN, MATCH, b"10\n" * 700 + b"101\n", "shot 700 "),
        (CHAIN, MATCH, b"10\n1", "it has 1 bits"),
        (CHAIN, MATCH, b"10\n12\n", "'12'"),
        (CHAIN, (*MATCH, "--in_format", "b8"), b"\1\4", "bit set past"),
        (CHAIN, (*MATCH, "--in_format", "b8"), b"100000\n010000\n", "the data is text"),
        ("error(0.1) D8 L0", (*MATCH, "--in_format", "b8"), b"\0\1\0", "ends after 1 of"),
        (CHAIN, (*MATCH, "--in_format", "r8"), b"\2\0", "in the middle"),
        (CHAIN, (*MATCH, "--in_format", "ptb64"), b"\0" * 17, "ends after 1 of"),
        (CHAIN, (*MATCH, "--in_format", "hits"), b"0\n7\n", "shot 1 "),
        (CHAIN, (*MATCH, "--in_format", "dets"), b"shot D2\n", "shot 0 "),
        ("", MATCH, b"10\n", "the model has no detectors"),
        ("error(nan) D0 L0", (), b"", "m.dem is not"),
        ("error(1.5) D0 L0", (), b"", "m.dem is not"),
        ("error(0.1", (), b"", "m.dem is not"),
        (HUGE, (), b"", "past the limit"),
        ("error(0.1) D0 L69", ("--log_probabilities_out", "p"), b"1\n", "coset"),
        (CHAIN, ("--in", "absent"), b"", "Cannot read absent"),
        (CHAIN, ("--in", "."), b"", "Cannot read ."),
        (CHAIN, ("--in", "kept"), b"", "both name"),
        (CHAIN, ("--circuit", "m.dem"), b"", "not both"),
        (CHAIN, ("--allow_gauge_detectors",), b"", "only to --circuit"),
        (CHAIN, ("--decoder", "best"), b"", "Choose from"),
        (CHAIN, (*MATCH, "--log_probabilities_out", "p"), b"", "needs --decoder coset"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_is_named_and_leaves_the_output_alone(folder, dem, flags, shots, message):
    (folder / "m.dem").write_text(dem)
    (folder / "kept").write_text("earlier results")
    common = ["predict", "--dem", "m.dem", "--in_format", "01", "--out", "kept"]
    assert message in refusal(*common, *flags, stdin=shots)
    assert (folder / "kept").read_text() == "earlier results"
    assert sorted(os.listdir()) == ["chain.dem", "kept", "m.dem"]


@pytest.mark.parametrize("p", [0, 0.002, 0.2])
@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_hits_are_not_taken_for_the_default_format(folder, p, encoding):
    model = xq.rotated_code(7).bit_flip_model(p)
    model.to_dem().to_file("m.dem")
    shots = model.sample(64, seed=1)[0].astype(bool)
    stim.write_shot_data_file(data=shots, path="shots", format="hits", num_detectors=24)
    (folder / "shots").write_text((folder / "shots").read_text(), encoding)
    assert "seems to be hits" in refusal("predict", "--dem", "m.dem", "--in", "shots")


@pytest.mark.parametrize("shots", [b"\n", b"1\n", b"\n\0" * 20, b"12\n\n\n\3"])
def test_binary_shots_may_look_a_little_like_hits(folder, shots):
    (folder / "m.dem").write_text("".join(f"error(0.1) D{k} L0\n" for k in range(8)))
    expected = "".join(f"{byte.bit_count() % 2}\n" for byte in shots)
    assert output("predict", "--dem", "m.dem", stdin=shots).decode() == expected


def test_gauge_detectors_are_allowed_as_in_stim(folder):
    circuit = stim.Circuit("""
        H 2
        X_ERROR(0.1) 0
        X_ERROR(0.01) 1
        M 0 1 2
        DETECTOR rec[-3] rec[-1]
        DETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-3]
    """)
    circuit.to_file("c.stim")
    flags, shots = ["predict", "--circuit", "c.stim"], b"\0\1\2\3"
    assert "pass --allow_gauge_detectors" in refusal(*flags, stdin=shots)
    # Only the detectors' parity tells anything, and its likelier cause flips the observable.
    assert output(*flags, "--allow_gauge_detectors", stdin=shots) == b"0\n1\n1\n0\n"


@pytest.mark.parametrize("command", ["predict", "count_mistakes"])
@pytest.mark.parametrize(("p", "warnings"), [(0.01, 0), (0.1, 1)])
def test_a_model_that_does_not_fit_its_shots_gets_one_warning(command, p, warnings):
    code = xq.rotated_code(5)
    code.bit_flip_model(0.01).to_dem().to_file("m.dem")
    shots = np.hstack(code.bit_flip_model(p).sample(3000, seed=1))
    packed = np.packbits(shots, axis=1, bitorder="little").tobytes()
    for copies in (1, 100):  # The check looks at all the shots of one file, and stops in the other.
        flags = ["--dem", "m.dem", "--in_format=b8", APPENDED, *MATCH]
        result = run(command, *flags, stdin=packed * copies)
        assert result.status == 0
        assert result.err.count("exactqec fit") == warnings


def test_a_slow_choice_says_how_slow_before_it_reads_a_shot():
    xq.rotated_code(17).depolarizing_model(0.1).to_dem().to_file("m.dem")
    flags = ["predict", "--in_format", "01", "--decoder", "coset", "--dem"]
    first, second = refusal(*flags, "m.dem", stdin=b"?\n").splitlines()
    assert " a shot" in first and "Cannot read shot 0" in second
    assert run(*flags, "chain.dem", stdin=b"00\n").err == ""


def test_count_mistakes_needs_observables_and_files_of_one_length(folder):
    (folder / "none.dem").write_text("error(0.1) D0")
    (folder / "flips").write_text("0\n1\n")
    count = ["count_mistakes", "--out", "o", *MATCH, "--dem"]
    assert "no observables" in refusal(*count, "none.dem", APPENDED)
    assert "--obs_in" in refusal(*count, "chain.dem")
    assert "Cannot read absent.dem" in refusal(*count, "absent.dem", APPENDED)
    for shots, message in [(b"00\n" * 3, "flips ends after 2"), (b"00\n", "input ends after 1")]:
        assert message in refusal(*count, "chain.dem", "--obs_in", "flips", stdin=shots)
    assert not (folder / "o").exists()


def test_a_full_disk_leaves_no_file(folder):
    resource = pytest.importorskip("resource")
    result = subprocess.run(
        [*COMMAND, "predict", "--dem", "chain.dem", "--out", "o", *MATCH],
        input=b"\1" * 400_000,
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000)),
    )
    assert result.returncode == 1
    assert b"Cannot write o" in result.stderr
    assert os.listdir() == ["chain.dem"]


@posix_only
def test_termination_while_waiting_for_input_removes_the_partial_file():
    command = [*COMMAND, "predict", "--dem", "chain.dem", "--out", "o", *MATCH]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
        child.stdin.write(b"\1" * 2**18)
        child.stdin.flush()
        wait_until(lambda: len(os.listdir()) == 2)
        time.sleep(0.3)  # Time to decode that, and to wait for more.
        child.terminate()
        assert child.wait(60) == 143
    assert os.listdir() == ["chain.dem"]


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_analysis_of_a_circuit(folder, number):
    # A shift register of x^63 + x + 1 repeats after 2^63 - 1 turns, so Stim cannot fold the loop.
    swaps = " ".join(f"{qubit} {qubit + 1}" for qubit in range(62))
    text = f"REPEAT {10**15} {{\nSWAP {swaps}\nCX 0 62\n}}\n"
    os.mkfifo("c.stim")
    with subprocess.Popen([*COMMAND, "predict", "--circuit", "c.stim", "--out", "o"]) as child:
        try:
            Path("c.stim").write_text(text + "M 1\nDETECTOR rec[-1]")
            time.sleep(0.1)
            child.send_signal(number)
            assert child.wait(30) == -number
        finally:
            child.kill()
    assert sorted(os.listdir()) == ["c.stim", "chain.dem"]


@posix_only
def test_a_terminal_gets_a_progress_bar(folder):
    (folder / "shots").write_bytes(b"\1" * 5000)
    ours, theirs = os.openpty()
    flags = ["predict", "--dem", "chain.dem", "--in", "shots", "--out", "o", *MATCH]
    shown = b""
    with subprocess.Popen([*COMMAND, *flags], stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        with suppress(OSError):
            while text := os.read(ours, 4096):
                shown += text
    os.close(ours)
    assert b"reading chain.dem" in shown and b"planning the decoder" in shown
    assert b" shots" in shown
    assert (folder / "o").read_text() == "1\n" * 5000


def test_a_large_file_is_never_held_whole(folder):
    (folder / "m.dem").write_text(CHAIN + "detector D3999")
    size = 20_000_000
    with open("shots", "wb") as stream:
        output("predict", "--dem", "m.dem", "--in", "shots", *MATCH)  # Imports are not to count.
        stream.truncate(size)
    tracemalloc.start()
    try:
        found = output("predict", "--dem", "m.dem", "--in", "shots", "--threads", 1, *MATCH)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert found == b"0\n" * (size // 500)
    assert peak < size / 2


@pytest.mark.parametrize(
    ("distance", "coset", "matching"),
    [(3, 538, 523), (4, 420, 419), (5, 398, 406), (6, 278, 290), (7, 345, 325), (8, 95, 99)],
)
def test_hardware_shots_give_the_known_counts(distance, coset, matching):
    stem = outside_data("ibm_melbourne") / f"d{distance}"
    flags = ["count_mistakes", "--dem", f"{stem}.dem", "--in", f"{stem}_dets.b8"]
    flags += ["--in_format", "b8", "--obs_in", f"{stem}_obs.01"]
    assert output(*flags, *MATCH) == f"{matching} / 8192\n".encode()
    assert output(*flags, "--decoder", "coset") == f"{coset} / 8192\n".encode()


def test_the_distance_13_circuit_gives_the_known_count():
    stem = outside_data("pymatching") / "surface_code_rotated_memory_x_13_0.01"
    flags = ["--dem", f"{stem}.dem", "--in", f"{stem}_1000_shots.b8", "--in_format=b8", APPENDED]
    assert output("count_mistakes", *flags, *MATCH, "--threads", 1) == b"44 / 1000\n"
