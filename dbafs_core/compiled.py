"""Inner loops that numba compiles on first use. Import this where it is first needed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile, and keep the result on disk. Kernels release the GIL.

    The cache notices a change to the kernel's own file only, so it may call no other file's.
    """
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # a read-only installation may have no folder to cache in
        dispatcher.enable_caching()
    return dispatcher
