"""The decorator for inner loops: compiled by numba, cached on disk, and run without the GIL."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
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


def instruction(function: Callable[..., Any]) -> Callable[..., Any]:
    """A numba intrinsic. `function` gets the typing context, and then the types of the arguments."""
    _digest_of(function)
    return cast(Callable[..., Any], numba.extending.intrinsic(function))


def _compiled(function: Function, **options: object) -> Function:
    # numba notices a change only in the file that defines a kernel, and would keep running stale
    # copies of the kernels that it calls from other files. The name under which it is cached
    # therefore includes a digest of those files.
    function.__qualname__ += f"_{_digest_of(function)}"
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, compiler(function))


def _digest_of(function: Callable[..., Any]) -> str:
    """Of its file, and of those with kernels from which that imports."""
    module = function.__module__
    if module not in _digests:
        imported = {
            getattr(value, "__module__", "") for value in function.__globals__.values() if callable(value)
        }
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        digest.update("".join(_digests[name] for name in sorted(imported & _digests.keys())).encode())
        _digests[module] = digest.hexdigest()[:8]
    return _digests[module]
