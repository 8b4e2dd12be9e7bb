"""The decorator for inner loops: compiled by numba, cached on disk, and run without the GIL."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

ZERO = cast(int, np.int64(0))
"""Pass this between kernels: for a literal 0, numba compiles the callee a second time."""

_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns an array.

    It need not count references to the arrays that it is given, which is most of the cost of a short call.
    """
    return _compiled(function, _nrt=False)


def inlined_kernel(function: Function) -> Function:
    """A lean kernel that becomes part of its callers. A call would copy every field of every array."""
    return _compiled(function, _nrt=False, forceinline=True)


def summing_kernel(function: Function) -> Function:
    """An inlined kernel that may add in any order, and so several terms at a time."""
    return _compiled(function, _nrt=False, forceinline=True, fastmath={"reassoc", "contract"})


def _compiled(function: Function, **options: object) -> Function:
    # numba notices a change only in the file that defines a kernel, and would keep running stale
    # copies of the kernels that it calls from other files. The name under which it is cached
    # therefore includes a digest of those files.
    module = function.__module__
    if module not in _digests:
        imported = {value.__module__ for value in function.__globals__.values() if _is_kernel(value)}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        digest.update("".join(_digests[name] for name in sorted(imported)).encode())
        _digests[module] = digest.hexdigest()[:8]
    function.__qualname__ += f"_{_digests[module]}"
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, compiler(function))


def _is_kernel(value: object) -> bool:
    return isinstance(value, numba.core.dispatcher.Dispatcher)
