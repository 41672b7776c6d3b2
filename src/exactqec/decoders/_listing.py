"""Lists a number for every coset of each shot, if the cosets are few enough."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from exactqec._arrays import Floats
from exactqec._errors import UnsupportedModelError
from exactqec.batches._decoder import Decoder
from exactqec.batches._shots import Shots
from exactqec.pfaffian._model_cosets import MAX_LISTED_OBSERVABLES


def list_cosets(
    decoder: Decoder,
    work: Callable[[Shots], Floats],
    shots: ArrayLike,
    threads: int | None,
    packed: bool,
    probabilities: ArrayLike | None,
) -> Floats:
    """Joins the rows that `work` gives for each chunk: shots by 2^observables."""
    count = decoder.model.num_observables
    if count > MAX_LISTED_OBSERVABLES:
        raise UnsupportedModelError(
            f"The model has 2^{count} cosets, too many to list: the limit is "
            f"2^{MAX_LISTED_OBSERVABLES}. decode_batch gives the likeliest, and gaps says how far "
            "it leads."
        )
    arguments = shots, threads, packed, probabilities
    return decoder._map(lambda chunk: (work(chunk),), *arguments, values_per_shot=2**count)[0]
