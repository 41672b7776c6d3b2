"""The entry point for sinter, which is imported only when that is called."""

from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING

from exactqec.decoders._by_name import GAP_DECODERS, MODEL_DECODERS

if TYPE_CHECKING:
    import sinter


def sinter_decoders(*, min_gaps: Iterable[float] = ()) -> "dict[str, sinter.Decoder]":
    """The decoders for `sinter collect --custom_decoders_module_function exactqec:sinter_decoders`.

    In Python, pass the result as `custom_decoders` to `sinter.collect`. "exactqec" is the one that
    `decoder_for` picks for each circuit.

    Args:
        min_gaps: For each of these, every decoder that has gaps comes once more, with the gap in
            its name, and discards the shots whose answer leads by fewer nats.

    Examples:
        >>> sorted(sinter_decoders())
        ['exactqec', 'exactqec-correlated', 'exactqec-coset', 'exactqec-ensemble',
         'exactqec-joint-min-weight', 'exactqec-min-weight', 'exactqec-turbo']
        >>> [name for name in sinter_decoders(min_gaps=[2.5, 5]) if "ensemble" in name]
        ['exactqec-ensemble', 'exactqec-ensemble-gap2.5', 'exactqec-ensemble-gap5']
    """
    from exactqec.decoders._sinter_subclasses import SinterDecoder

    if isinstance(min_gaps, str | bytes) or not isinstance(min_gaps, Iterable):
        raise ValueError(f"min_gaps must be a list of numbers, such as [2, 5], not {min_gaps!r}.")
    labels = {"auto": "exactqec"} | {name: f"exactqec-{name}" for name in MODEL_DECODERS}
    decoders = {label: SinterDecoder(name) for name, label in labels.items()}
    for gap in min_gaps:
        if isinstance(gap, bool) or not isinstance(gap, Real) or not gap >= 0:
            raise ValueError(f"min_gaps must hold numbers of nats, 0 or more, not {gap!r}.")
        # Every digit is kept, because sinter merges the statistics of decoders with one name.
        digits = repr(abs(float(gap))).removesuffix(".0")
        for name in ("auto", *GAP_DECODERS):
            decoders[f"{labels[name]}-gap{digits}"] = SinterDecoder(name, float(gap))
    return decoders
