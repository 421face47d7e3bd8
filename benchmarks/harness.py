"""What every benchmark uses: a row of the table, a timer and the reference data."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Row:
    """One line of the table in docs/benchmarks.md. `met` is None where there is no target."""

    work: str
    measured: str
    target: str
    met: bool | None


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest wall time of several runs: the one least disturbed by other load."""
    return min(_seconds(work) for _ in range(repeats))


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


_REPORT_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_command(
    *arguments: object, source: Path | None = None, **environment: str
) -> tuple[float, float]:
    """Run `dbafs`. Returns its seconds, and the peak megabytes of its largest process.

    `source` is a folder with another version of `dbafs_core` to run.
    """
    # A child inherits its parent's peak, so a small process in between does the measuring.
    command = [sys.executable, "-m", "dbafs_core", *map(str, arguments)]
    start = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-c", _REPORT_PEAK, *command], cwd=source, env=os.environ | environment
    )
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, int(peak) * bytes_per_unit / 1e6


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def ratio_row(work: str, ours_s: float, peer: str, peer_s: float, times_faster: float) -> Row:
    """Ours against a peer timed in the same run."""
    ratio = peer_s / ours_s
    measured = f"{duration(ours_s)} against {duration(peer_s)}: {ratio:.1f}×"
    return Row(work, measured, f"{times_faster:g}× {peer}", ratio >= times_faster)


def require_same(work: str, ours: ArrayLike, peers: ArrayLike, within: float) -> None:
    """Two times can be compared only if they bought the same answer."""
    if not np.allclose(ours, peers, rtol=0, atol=within):
        apart = np.abs(np.subtract(ours, peers)).max()
        raise SystemExit(f"{work} differs from the peer's by up to {apart:g}.")


def limit_row(work: str, ours_s: float, limit_s: float) -> Row:
    return Row(work, duration(ours_s), f"under {duration(limit_s)}", ours_s < limit_s)


def reference_data() -> Path:
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DBAFS_REFERENCE_DATA", default))
    if not folder.is_dir():
        raise SystemExit("This benchmark needs the reference data: set DBAFS_REFERENCE_DATA.")
    return folder
