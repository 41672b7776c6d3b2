"""The entry point for sinter, which is imported only when that is called."""

from typing import TYPE_CHECKING

from exactqec.decoders._by_name import MODEL_DECODERS

if TYPE_CHECKING:
    import sinter


def sinter_decoders() -> "dict[str, sinter.Decoder]":
    """The decoders for `sinter collect --custom_decoders_module_function exactqec:sinter_decoders`.

    In Python, pass the result as `custom_decoders` to `sinter.collect`.

    Examples:
        >>> sorted(sinter_decoders())
        ['exactqec-coset', 'exactqec-joint-min-weight', 'exactqec-min-weight', 'exactqec-turbo']
    """
    from exactqec.decoders._sinter_subclasses import SinterDecoder

    return {f"exactqec-{name}": SinterDecoder(name) for name in MODEL_DECODERS}
