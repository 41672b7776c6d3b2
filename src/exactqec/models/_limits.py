"""How large a model may grow when its rounds are unrolled."""

from exactqec._errors import UnsupportedModelError

MAX_ERRORS = 20_000_000
MAX_DETECTORS = 10_000_000
MAX_OBSERVABLES = 1_000_000


def check_limit(count: int, limit: int, things: str) -> None:
    """Refuses a model with more than `limit` of some `things`."""
    if count > limit:
        raise UnsupportedModelError(
            f"The model unrolls to {count:,} {things}, past the limit of {limit:,}. "
            "Use fewer rounds or a smaller code."
        )
