"""Pictures of a code and of what the decoders do on it."""

from exactqec.pictures._draw import draw

__all__ = ["draw"]
