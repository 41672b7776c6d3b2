"""What other values of one of the ensemble's constants do to its failures, calibration and time.

python benchmarks/tune_ensemble.py NAME VALUE... [--beliefs] [--shots N]

NAME is from ensemble/by_matching/_effort.py, or with --beliefs from by_beliefs/_effort.py. A VALUE
is a Python expression, such as 0.5 or "Growing(5, 0.5, most=7)". Every value decodes the same
shots, which are not those of the manual's tables.
"""

import argparse
import time
from collections.abc import Iterator
from types import ModuleType
from unittest import mock

from circuit_cases import Case, batches_of
from computations import COMPUTATIONS, CULTIVATION
from confidence import DECADES, outcomes
from data_folder import DATA_OPTION, has_data
from exactqec.ensemble.by_beliefs import _effort as by_beliefs
from exactqec.ensemble.by_matching import _effort as by_matching
from timing import print_table

SEED = 1
MEMORIES = [Case("stim", 5, 0.005), Case("stim", 9, 0.007)]
PUBLISHED_MEMORIES = [Case("surface", 7, 0.002), Case("superdense", 5, 0.002)]


def rows(module: ModuleType, name: str, values: list[str], shots: int) -> Iterator[list[object]]:
    if module is by_beliefs:
        cases = [CULTIVATION, *(COMPUTATIONS[index] for index in (0, 4, -1))]
    else:
        cases = MEMORIES + PUBLISHED_MEMORIES * has_data("si1000")
    for case in cases:
        batches = list(batches_of(case.circuit, shots, SEED))
        for value in [repr(getattr(module, name)), *values]:
            with mock.patch.object(module, name, eval(value, vars(module))):
                began = time.process_time()
                found = outcomes(case.model, batches)
            yield [case, value, 1e6 * (time.process_time() - began) / shots, *found.cells()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parser.add_argument("name")
    parser.add_argument("values", nargs="+")
    parser.add_argument("--beliefs", action="store_true")
    parser.add_argument("--shots", type=int, default=20_000)
    given = parser.parse_args()
    table = rows(
        by_beliefs if given.beliefs else by_matching, given.name, given.values, given.shots
    )
    header = ["circuit", given.name, "µs, with gaps", *DECADES, "all"]
    print_table("Failures: predicted / counted. Today's value comes first", header, table)
