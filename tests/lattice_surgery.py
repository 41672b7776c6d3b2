"""A Stim circuit that measures XX on two rotated surface codes, by merging and splitting them.

o o o . o o o     The patches' qubits are o. Those between them start in |0> at the merge,
o o o . o o o     and are measured in Z at the split. The X checks that touch them are new,
o o o . o o o     and their product is the outcome.
"""

import itertools

import stim

# A fault halfway through spreads to the last two, which lie across its logical operator.
CORNERS = {"X": [(0, 0), (1, 0), (0, 1), (1, 1)], "Z": [(0, 0), (0, 1), (1, 0), (1, 1)]}


def checks_of(columns, distance):
    """For a patch on those columns: (basis, x, y) -> the qubit of each step, or None."""
    checks = {}
    for x, y in itertools.product(range(columns[0] - 1, columns[-1] + 1), range(-1, distance)):
        basis = "XZ"[(x + y) % 2]
        if x in columns[:-1] if basis == "X" else 0 <= y < distance - 1:
            corners = [(x + right, y + down) for right, down in CORNERS[basis]]
            checks[basis, x, y] = [
                (a, b) if a in columns and 0 <= b < distance else None for a, b in corners
            ]
    return checks


def lattice_surgery(distance, p, rounds, kept="X"):
    """`rounds` counts those before, during and after the merge. Its two ends have no noise.

    L0 is the outcome. If `kept` is "X", L1 and L2 are each patch's X. If it is "Z", L1 is ZZ.
    """
    width, rows = 2 * distance + 1, range(distance)
    apart = checks_of(range(distance), distance) | checks_of(range(distance + 1, width), distance)
    merged = checks_of(range(width), distance)
    left, between, right = ([(distance + side, y) for y in rows] for side in (-1, 0, 1))
    top = [(x, 0) for x in range(width) if x != distance]
    logicals = [("X", left), ("X", right)] if kept == "X" else [("Z", top)]
    circuit, numbers = stim.Circuit(), {}

    def apply(gate, qubits, *arguments):
        targets = [numbers.setdefault(qubit, len(numbers)) for qubit in qubits]
        circuit.append(gate, targets, arguments)

    def measure(gate, qubits):
        apply(gate, qubits, p)
        return dict(zip(qubits, itertools.count(circuit.num_measurements - len(qubits))))

    def measure_product(basis, qubits):
        targets = (f"{basis}{numbers.setdefault(q, len(numbers))}" for q in qubits if q)
        circuit.append_from_stim_program_text(f"MPP {'*'.join(targets)}")
        return circuit.num_measurements - 1

    def note(name, records, *arguments):
        now = circuit.num_measurements
        circuit.append(name, [stim.target_rec(record - now) for record in records], arguments)

    def observe_logicals():
        for index, logical in enumerate(logicals, 1):
            note("OBSERVABLE_INCLUDE", [measure_product(*logical)], index)

    def compare(results):
        for check in results:
            if check in known:
                note("DETECTOR", [*known[check], results[check]])
        known.clear()
        known.update({check: [record] for check, record in results.items()})

    def run_round(checks):
        apply("DEPOLARIZE1", sorted({q for qubits in checks.values() for q in qubits if q}), p)
        of_basis = {basis: [check for check in checks if check[0] == basis] for basis in "XZ"}
        for basis, flip in ("XZ", "ZX"):
            apply(f"R{basis}", of_basis[basis])
            apply(f"{flip}_ERROR", of_basis[basis], p)
        for step in range(4):
            pairs = [(check, qubits[step]) for check, qubits in checks.items() if qubits[step]]
            targets = [q for pair in pairs for q in (pair if pair[0][0] == "X" else pair[::-1])]
            apply("CX", targets)
            apply("DEPOLARIZE2", targets, p)
        compare(measure("MX", of_basis["X"]) | measure("MZ", of_basis["Z"]))

    # For each check, the measurements whose parity its next one should have.
    known = {check: [measure_product(check[0], qubits)] for check, qubits in apart.items()}
    note("OBSERVABLE_INCLUDE", [measure_product("X", left + right)], 0)
    observe_logicals()
    before, during, after = rounds
    for _ in range(before):
        run_round(apart)

    apply("R", between)
    apply("X_ERROR", between, p)
    for _ in range(during):
        run_round(merged)
    note("OBSERVABLE_INCLUDE", [known[check][0] for check in merged if check not in apart], 0)
    split = measure("M", between)
    for check in apart:
        known[check] += [split[qubit] for qubit in merged[check] if qubit in split]
    if kept == "Z":
        note("OBSERVABLE_INCLUDE", [split[distance, 0]], 1)

    for _ in range(after):
        run_round(apart)
    compare({check: measure_product(check[0], qubits) for check, qubits in apart.items()})
    observe_logicals()
    return circuit
