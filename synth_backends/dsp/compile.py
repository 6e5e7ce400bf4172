"""The decorators that compile DSP code, and its cache on disk.

numba's own cache notices a change only in a kernel's own file, and would keep stale code after a
block that it calls has changed. This one is keyed by that file and every DSP module it imports.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from synth_backends.notices import announce
from synth_backends.storage import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_DSP_IMPORT = re.compile(rb"^from synth_backends\.dsp\.(\w+) import", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_FAST_MATH = {"contract", "arcp", "afn", "nsz", "reassoc"}  # NaN and infinity keep their meaning


@cache
def _fingerprint(path: Path) -> str:
    source = path.read_bytes()
    digest = hashlib.sha256(source + numba.__version__.encode())
    for name in _DSP_IMPORT.findall(source):
        digest.update(_fingerprint(Path(__file__).with_name(f"{name.decode()}.py")).encode())
    return digest.hexdigest()[:16]


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        path = Path(self._py_file)
        return str(cache_folder() / "kernels" / f"{path.stem}-{_fingerprint(path)}")

    def get_source_stamp(self) -> str:
        return _fingerprint(Path(self._py_file))


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImpl

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all of its compiler, which takes longer than a first guess.
        rtsys.initialize(context)
        loaded = None
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(signature, context)
        if loaded is None:
            announce("Compiling the synths for this computer. This happens once; give it a minute.")
        return loaded


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(fastmath=_FAST_MATH, **_OPTIONS)(function)
    if _Locator.from_function(function, function.__code__.co_filename):  # else: nowhere to write
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def block(function: Function) -> Function:
    """Compile a small function that only kernels call, and that is inlined into them."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False, **_OPTIONS}
    return cast(Function, numba.njit(fastmath=_FAST_MATH, **options)(function))
