"""Run the points of a sweep on a Dask cluster.

Each task starts a process of its own. The compiler is not thread-safe, and Dask would blame a
crash on every task that shared the worker.
"""

import logging
import pickle
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from types import ModuleType
from typing import Any

from pdeq.compiler.errors import PdeqError
from pdeq.sweep.grid import Point
from pdeq.sweep.job import Job
from pdeq.sweep.workers import Outcomes, run_alone

CONNECT_SECONDS = 10
POLL_SECONDS = 0.5
DESERTED_SECONDS = 30  # long enough for Dask to restart a worker that crashed
LOGGERS = ("distributed", "distributed.client", "asyncio")
KILLED = "The cluster's workers crashed each time they ran this point, also when it ran alone."


def load_dask() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise PdeqError(
            "--scheduler needs Dask, which is not installed. Install pdeq with its 'dask' extra, "
            "or run: pip install 'dask[distributed]'"
        ) from None
    return distributed


def run_on_cluster(job: Job, points: Sequence[Point], address: str) -> Outcomes:
    """Each point and its outcome, as they finish. Closing the generator cancels the rest."""
    dask = load_dask()
    with _without_tracebacks():
        try:
            client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise PdeqError(f"Cannot reach a Dask scheduler at '{address}': {error}") from None
        try:
            yield from _Run(client, dask.KilledWorker).outcomes(job, points)
        except PdeqError:
            raise
        except Exception as error:  # no fault of the point, so not a row
            lost = isinstance(error, OSError) or client.status != "running"
            cause = f"{type(error).__name__}: {error}\nIts machines need pdeq {job.version}"
            raise PdeqError(
                f"The cluster at '{address}' failed: {'its scheduler is gone' if lost else cause}. "
                "Run again to resume."
            ) from None
        finally:
            with suppress(Exception):
                client.close()


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs one for each connection that it loses. The sweep reports the cause itself."""
    levels = {logger: logger.level for logger in map(logging.getLogger, LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


class _Run:
    def __init__(self, client: Any, killed: type[Exception]) -> None:
        self._client, self._killed = client, killed
        self._last_staffed: float | None = None
        self._waiting = False
        self._said = ""

    def outcomes(self, job: Job, points: Sequence[Point]) -> Outcomes:
        """Dask blames a worker's death on every task that the worker held, begun or not. So a
        blamed point runs again at the end, with no other on the cluster."""
        self._watch_workers()
        shared = self._client.submit(pickle.loads, pickle.dumps(job), pure=False)  # sent only once
        tasks = self._client.map(run_alone, [shared] * len(points), points, pure=False)
        blamed = []
        for point, outcome in self._finished(dict(zip(tasks, points, strict=True))):
            if outcome is None:
                blamed.append(point)
            else:
                yield point, outcome
        for point in blamed:
            task = self._client.submit(run_alone, job, point, pure=False)
            ((_, outcome),) = self._finished({task: point})
            yield point, {"error": KILLED} if outcome is None else outcome

    def _finished(self, point_of: Mapping[Any, Point]) -> Iterator[tuple[Point, Any]]:
        """Each point as its task ends, with None for the outcome if its workers died."""
        done: SimpleQueue[Any] = SimpleQueue()
        for task in point_of:
            task.add_done_callback(done.put)
        left = len(point_of)
        while left:
            try:
                task = done.get(timeout=POLL_SECONDS)
            except Empty:
                self._watch_workers()
                continue
            try:
                outcome = task.result(timeout=CONNECT_SECONDS)
            except self._killed:
                outcome = None
            except TimeoutError:  # the result was lost with its worker, and is computed again
                task.add_done_callback(done.put)
                self._watch_workers()
                continue
            left -= 1
            yield point_of[task], outcome

    def _watch_workers(self) -> None:
        """A cluster may be slow to get its first worker, but one that has lost all is given up."""
        if self._client.nthreads():
            self._last_staffed, self._waiting = time.monotonic(), False
            return
        if self._last_staffed is None:
            news = "has no workers yet. Waiting for one."
        else:
            news = f"has no workers left. Waiting {DESERTED_SECONDS} s for one."
        if not self._waiting:
            self._waiting = True
            if news != self._said:
                print(f"pdeq: the cluster {news}", file=sys.stderr)
            self._said = news
        elif self._last_staffed and time.monotonic() - self._last_staffed > DESERTED_SECONDS:
            raise PdeqError("The cluster has no workers left. Add one, and run again to resume.")
