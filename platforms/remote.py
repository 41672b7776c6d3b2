"""Lets two Pythons use each other's objects over a pair of pipes.

Numbers, strings, arrays and plain containers are copied. Any other object stays where it is, and
the other side gets a stand-in.
"""

import contextlib
import operator
import pickle
import sys
import threading
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np

_COPIED = (type(None), bool, int, float, str, bytes, slice)


class _Reference(NamedTuple):
    number: int
    is_senders: bool


class Peer:
    """The other Python. What it is lent lives as long as the connection."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._lent: dict[int, Any] = {}
        self._stand_ins: dict[int, StandIn] = {}
        self._lock = threading.RLock()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Runs an importable function there, and copies back what it writes into arrays."""
        with self._lock:
            self._send("call", function, self._pack(arguments))
            result, written = self.serve()
        for array, contents in zip(_writable_arrays(arguments), written, strict=True):
            array[...] = contents
        return self._unpack(result)

    def serve(self) -> tuple[Any, list[np.ndarray]]:
        """Answers the other side's calls until it answers ours."""
        while True:
            match pickle.load(self._incoming):
                case "return", result, written:
                    return result, written
                case "raise", error:
                    raise error
                case "call", function, packed:
                    arguments = self._unpack(packed)
                    try:
                        result = function(*arguments)
                    except BaseException as error:
                        self._send("raise", error)
                    else:
                        self._send("return", self._pack(result), _writable_arrays(arguments))

    def _send(self, *message: Any) -> None:
        # Protocol 5 keeps an array read-only.
        self._outgoing.write(pickle.dumps(message, protocol=5))
        self._outgoing.flush()

    def _pack(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(self._pack, value))
        if type(value) is dict:
            return {key: self._pack(item) for key, item in value.items()}
        if type(value) in _COPIED or isinstance(value, np.ndarray | np.generic):
            return value
        if isinstance(value, StandIn):
            return _Reference(value._number, is_senders=False)
        self._lent[id(value)] = value
        return _Reference(id(value), is_senders=True)

    def _unpack(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(self._unpack, value))
        if type(value) is dict:
            return {key: self._unpack(item) for key, item in value.items()}
        if not isinstance(value, _Reference):
            return value
        if not value.is_senders:
            return self._lent[value.number]
        return self._stand_ins.setdefault(value.number, StandIn(self, value.number))


def _forwarded(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *arguments: self._peer.call(function, self, *arguments)


class StandIn:
    """An object of the other Python."""

    def __init__(self, peer: Peer, number: int) -> None:
        self._peer, self._number = peer, number

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._peer.call(_call, self, arguments, keywords)

    __getattr__ = _forwarded(getattr)
    __getitem__ = _forwarded(operator.getitem)
    __bool__ = _forwarded(operator.truth)
    __len__ = _forwarded(len)
    __or__ = _forwarded(operator.or_)


def _call(function: Callable[..., Any], arguments: tuple, keywords: dict[str, Any]) -> Any:
    return function(*arguments, **keywords)


def _writable_arrays(value: Any) -> list[np.ndarray]:
    if type(value) is dict:
        return _writable_arrays(list(value.values()))
    if type(value) in (list, tuple):
        return [array for item in value for array in _writable_arrays(item)]
    return [value] if isinstance(value, np.ndarray) and value.flags.writeable else []


def serve_on_standard_streams() -> None:
    with contextlib.suppress(EOFError):
        Peer(sys.stdin.buffer, sys.stdout.buffer).serve()
