"""`loop` and `part`, the decorators of all compiled code, and the cache of its machine code.

Numba's own cache is not used. It raises when a file is damaged or cannot be written, and sees edits only in a loop's
own module. It also numbers its files through a shared index, so that two jobs that compile at once can leave one's
code under the other's processor and argument types.

Here a file is named by the loop, the argument types, the processor and the libraries, and there is no index. It begins
with a seal: a digest of that name, of the source and of its own content. A file with a wrong seal is never loaded.
"""

import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.compiler import CompileResult
from numba.extending import register_jitable

from repliswitch.files import replacing
from repliswitch.interruption import in_background
from repliswitch.provenance import code_digest, code_was_edited, digest

_LIBRARIES = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
# No loop calls these modules, and reading them for its digest would slow every start.
_NEVER_COMPILED = ("repliswitch.files", "repliswitch.interruption", "repliswitch.provenance")


def loop(function: Callable[..., Any]) -> Any:
    """Compile a function of this package at its first call, with NumPy's rules for division by zero, and cache it.

    It must return numbers or nothing, and fill arrays that it is given. To return an array Numba runs Python code, in
    which a Ctrl-C that came during the loop turns into a SystemError.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    dispatcher: Any = numba.njit(error_model="numpy")(function)
    dispatcher._cache = _Cache(function)
    # A KeyboardInterrupt inside the compiler may be swallowed, or leave it in disorder.
    dispatcher.compile = partial(in_background, dispatcher.compile)
    return dispatcher


def part(function: Callable[..., Any]) -> Any:
    """A step of a loop. It is compiled into each loop that calls it, and cached there.

    Without `_nrt=False`, Numba would count the references to every array at every call, which takes many times longer
    than the work itself. So a part cannot allocate.
    """
    return register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)


class _Cache(caching.NullCache):
    """One loop's files. Numba calls the two public methods. Whatever fails in them costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Taken on import, so that it is of the code that runs.
        self._source = code_digest(function.__module__, without=_NEVER_COMPILED, libraries=())
        self._folders = _folders(function)

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()  # loads Numba's runtime, which the machine code calls
        name = self._file_name(signature, context.codegen())
        for folder in self._folders:
            with suppress(Exception):
                seal, _, content = (folder / name).read_bytes().partition(b"\n")
                if seal == self._seal(name, content) and not code_was_edited():
                    return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        name = self._file_name(signature, result.codegen)
        for folder in self._folders:
            with suppress(Exception):
                if code_was_edited():  # a module may have been imported or reloaded since its digest was taken
                    return
                content = serialize.dumps(result._reduce())
                with replacing(folder / name) as temporary:
                    temporary.write_bytes(self._seal(name, content) + b"\n" + content)
                return

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """Without the source, so that an edit replaces a file and does not add one."""
        processor = codegen.magic_tuple()  # its architecture, name and features
        return f"{self._name}-{digest(str(signature), processor, _LIBRARIES)}.nbc"

    def _seal(self, name: str, content: bytes) -> bytes:
        return digest(name, self._source, memoryview(content)).encode()


def _folders(function: Callable[..., Any]) -> list[Path]:
    """Numba's usual ones, in order: NUMBA_CACHE_DIR if it is set or else `__pycache__`, and then the user's cache."""
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    first = caching.UserProvidedCacheLocator if chosen else caching.InTreeCacheLocator
    source = inspect.getfile(function)
    return [Path(locator(function, source).get_cache_path()) for locator in (first, caching.UserWideCacheLocator)]
