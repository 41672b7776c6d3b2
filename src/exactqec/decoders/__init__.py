"""The decoders, over one shared batch interface."""
