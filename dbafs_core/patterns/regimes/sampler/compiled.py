"""The decorators that compile, and random draws too small to be worth a call to LAPACK."""

import hashlib
import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from dbafs_core.arrays import FloatArray

Function = TypeVar("Function", bound=Callable[..., object])

# A choice this far behind the best has a probability below the resolution of a uniform draw.
NEGLIGIBLE_LOG_WEIGHT = -40.0
# Sums may be reordered, but NaN and infinity keep their meaning.
_FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "reassoc"}}


@cache
def _source_digest(folder: Path) -> str:
    sources = sorted({Path(__file__), *folder.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL, so a dashboard stays alive beside them."""
    # numba's cache notices a change to the kernel's own file only, not to the functions it
    # calls. The name is part of the cache's key, so it carries a digest of the kernel's folder.
    function.__qualname__ += f"_{_source_digest(Path(inspect.getfile(function)).parent)}"
    dispatcher: Any = numba.njit(nogil=True, **_FLAGS)(function)
    with suppress(RuntimeError):  # a read-only installation may have no folder to cache in
        dispatcher.enable_caching()
    return dispatcher


def compiled(function: Function) -> Function:
    """Compile as part of the kernels that call it. Called from Python, it stays Python."""
    return register_jitable(**_FLAGS)(function)


def frugal(function: Function) -> Function:
    """As `compiled`, for a function that allocates nothing.

    Passing its arrays and counting the references to them would cost more than its arithmetic,
    so it is inlined and counts none. Hence it must not return an array.
    """
    return register_jitable(_nrt=False, forceinline=True, **_FLAGS)(function)


@compiled
def factorise(precision: FloatArray, pull: FloatArray) -> float:
    """Return the log integral of exp(pull'b - b'Pb / 2) over b, less the factors of 2 pi.

    Works in place: the lower triangle of P becomes its Cholesky factor L, and `pull` becomes
    L^-1 pull, ready for `draw_gaussian`.
    """
    squares, determinant = 0.0, 1.0
    for column in range(len(pull)):
        determinant *= precision[column, column]
        scale = 1.0 / math.sqrt(precision[column, column])
        precision[column, column] *= scale
        pull[column] *= scale
        squares += pull[column] ** 2
        for row in range(column + 1, len(pull)):
            entry = precision[row, column] = precision[row, column] * scale
            pull[row] -= entry * pull[column]
            for later in range(column + 1, row + 1):
                precision[row, later] -= entry * precision[later, column]
    return 0.5 * (squares - math.log(determinant))


@compiled
def draw_gaussian(factor: FloatArray, pull: FloatArray, rng: np.random.Generator) -> None:
    """Replace the `pull` that `factorise` left by a draw from its Gaussian."""
    for row in range(len(pull) - 1, -1, -1):
        pull[row] += rng.standard_normal()
        for later in range(row + 1, len(pull)):
            pull[row] -= factor[later, row] * pull[later]
        pull[row] /= factor[row, row]


@frugal
def draw_index(log_weights: FloatArray, rng: np.random.Generator) -> int:
    """Draw a position with probability proportional to exp(log weight). Overwrites its input."""
    best = -math.inf
    for log_weight in log_weights:
        best = max(best, log_weight)
    total = 0.0
    for index in range(len(log_weights)):
        if log_weights[index] - best > NEGLIGIBLE_LOG_WEIGHT:
            total += math.exp(log_weights[index] - best)
        log_weights[index] = total
    threshold = rng.random() * total
    index = 0
    while index < len(log_weights) - 1 and log_weights[index] <= threshold:
        index += 1
    return index


@compiled
def dot(first: FloatArray, second: FloatArray) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
