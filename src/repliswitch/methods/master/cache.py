"""Cache what the points of a sweep or a fit have in common, such as all that follows from the locus size alone.

Only pure functions are cached, each under the whole of its arguments. So no result depends on what came before it.
`functools.lru_cache` takes no arrays, and bounds the number of its entries rather than their memory.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from threading import Lock
from typing import Any, TypeVar

import numpy as np

# For all functions together. It holds one locus of 100,000 configurations, or dozens of small ones.
MAX_BYTES = 100_000_000
_ENTRY_BYTES = 10_000  # a generous allowance for the Python objects of one entry, beside its arrays

_Result = TypeVar("_Result")

_entries: dict[Hashable, tuple[Any, int]] = {}  # each result and its bytes, the most recently used last
_lock = Lock()


def cached(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Arrays are told apart by their contents, and other arguments as in a dict. Callers must not change a result."""

    @wraps(function)
    def caching(*arguments: Any) -> _Result:
        key = (function, *map(_hashable, arguments))
        with _lock:
            if key in _entries:
                _entries[key] = _entries.pop(key)
                return _entries[key][0]
        result = function(*arguments)
        _store(key, result, _ENTRY_BYTES + _bytes_in((arguments, result)))
        return result

    return caching


def _hashable(argument: Any) -> Hashable:
    if isinstance(argument, np.ndarray):
        return argument.dtype, argument.shape, argument.tobytes()
    return argument


def _bytes_in(thing: Any) -> int:
    """Of the arrays that it holds, in tuples and in attributes."""
    if isinstance(thing, np.ndarray):
        return thing.nbytes
    parts = thing if isinstance(thing, tuple) else getattr(thing, "__dict__", {}).values()
    return sum(map(_bytes_in, parts))


def _store(key: Hashable, result: Any, size: int) -> None:
    if size > MAX_BYTES:
        return
    with _lock:
        _entries[key] = (result, size)
        total = sum(size for _, size in _entries.values())
        while total > MAX_BYTES:
            _, freed = _entries.pop(next(iter(_entries)))
            total -= freed
