"""One executor for all independent jobs: this process, local processes or a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress, silent

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10
MOST_THREADS, JOBS_AHEAD_PER_THREAD = 4, 4


@dataclass(frozen=True)
class Executor:
    """Runs jobs on `workers` local processes (0: one a core), or on the Dask `scheduler`."""

    workers: int = 1
    scheduler: str | None = None

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        progress: Progress = silent,
        label: str = "",
    ) -> list[Result]:
        """The result for each item, in order. A job carries its data and touches no workspace."""
        jobs = list(items)
        results: list[Result] = []
        progress(label, 0.0)
        for result in self._run(function, jobs):
            results.append(result)
            progress(label, len(results) / len(jobs))
        return results

    def on_threads(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        """The results in order, for short jobs whose loops release the GIL. Few are kept ready."""
        threads = min(self.workers or os.cpu_count() or 1, MOST_THREADS)
        if threads == 1:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(threads) as pool:
            started: deque[Future[Result]] = deque()
            for item in items:
                started.append(pool.submit(function, item))
                if len(started) == threads * JOBS_AHEAD_PER_THREAD:
                    yield started.popleft().result()
            while started:
                yield started.popleft().result()

    @contextmanager
    def meanwhile(self, job: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
        """Runs a job beside the block, or before it with one worker. Yields a call for its result.

        If both fail, the job's error is raised, as if the job had come first.
        """
        if self == SERIAL:
            result = job()
            yield lambda: result
            return
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(job)
            try:
                yield future.result
            except Exception:
                future.result()
                raise

    def _run(self, function: Callable[[Item], Result], jobs: Sequence[Item]) -> Iterator[Result]:
        if self.scheduler:
            return _on_dask(function, jobs, self.scheduler)
        if self.workers == 1 or len(jobs) < 2:
            return (function(job) for job in jobs)
        return _on_processes(function, jobs, self.workers)


SERIAL = Executor()


def _on_processes(
    function: Callable[[Item], Result], jobs: Sequence[Item], workers: int
) -> Iterator[Result]:
    # joblib's workers do not re-run the main script, so Streamlit pages and unguarded
    # user scripts can start them. Memory-mapping is off, as it makes arrays read-only.
    from joblib import Parallel, delayed

    pool = Parallel(n_jobs=workers or -1, return_as="generator", max_nbytes=None)
    return pool(delayed(function)(job) for job in jobs)


def _on_dask(
    function: Callable[[Item], Result], jobs: Sequence[Item], scheduler: str
) -> Iterator[Result]:
    try:
        from distributed import Client
    except ImportError as error:
        raise DbafsError(
            "compute.scheduler is set, but Dask is not installed. Install this package with "
            "its `dask` extra, or empty the setting."
        ) from error
    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DbafsError(
            f"No Dask scheduler answers at {scheduler}. Start one, or empty compute.scheduler."
        ) from error
    with client:
        # Jobs travel in the task graph, not scattered, so a dead worker's share is rerun.
        futures = [client.submit(_Job(function, job), pure=False) for job in jobs]
        yield from (future.result() for future in futures)


class _Job:
    """A call that Dask cannot look into: it would take tuples and dataclasses apart."""

    def __init__(self, function: Callable[[Item], Result], item: Item) -> None:
        self._call = function, item

    def __call__(self) -> Any:
        function, item = self._call
        return function(item)
