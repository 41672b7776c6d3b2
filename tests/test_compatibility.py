"""What a release exported or stored must keep working. Add to these lists; never change them."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import exactqec as xq
from exactqec import studies, theory

DOCS = Path(__file__).parents[1] / "docs"
RELEASED = {
    xq: "CosetDecoder CssCode ErrorModel ImpossibleSyndromeError JointMinWeightDecoder "
    "MinWeightDecoder RestrictionDecoder TurboDecoder UnsupportedModelError color_code draw fit "
    "planar_code planar_code_with_holes rotated_code sinter_decoders toric_code",
    studies: "Threshold collect failure_rate fit_thresholds plot read_stats",
    theory: "decorated_graph depolarizing_coset_probabilities "
    "depolarizing_dual_coset_probability dual_coset_probability exact_coset_probabilities "
    "fisher_gadget most_likely_cosets resolve_bad_defects",
}


@pytest.mark.parametrize(
    ("module", "page"), [(xq, "api.md"), (studies, "studies.md"), (theory, "paper.md")]
)
def test_released_names_are_exported_and_documented(module, page):
    assert set(RELEASED[module].split()) <= set(module.__all__)
    text = (DOCS / page).read_text(encoding="utf-8")
    assert [name for name in module.__all__ if not (getattr(module, name) and name in text)] == []


def test_pickles_of_version_1_open():
    stored = pickle.loads((Path(__file__).parent / "stored" / "version1.pickle").read_bytes())
    assert (stored["code"].hz != xq.rotated_code(3).hz).nnz == 0
    assert stored["color"].num_qubits == 7
    assert stored["dem"].probabilities.tolist() == [0.1, 0.2, 0.25]
    assert "^" in str(stored["dem"].to_dem())
    assert len(stored["decoders"]) == 5
    for decoder in stored["decoders"]:
        # Each of these codes corrects any single error.
        model = decoder.model
        flips = decoder.decode_batch(model.check_matrix.T.toarray())
        np.testing.assert_array_equal(flips, model.observables.T.toarray())
