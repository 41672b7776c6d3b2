"""A coset decoder that is sure to have marginals, for the methods that are built on those."""

from exactqec._errors import UnsupportedModelError
from exactqec.decoders._coset import CosetDecoder
from exactqec.decoders._pfaffian_cosets import PfaffianCosets
from exactqec.models._error_model import ErrorModel


def marginal_decoder(model: ErrorModel) -> CosetDecoder:
    """A decoder by the Pfaffian method.

    Raises:
        UnsupportedModelError: With a clause that says what rules the method out.
    """
    try:
        return CosetDecoder(model, method="pfaffian")
    except UnsupportedModelError:
        # The decoder's own message advises the sweep, which has no marginals. This gives the cause.
        PfaffianCosets(model)
        raise
