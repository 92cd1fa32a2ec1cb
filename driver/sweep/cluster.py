"""Run the points of a sweep on a Dask cluster.

Each task starts a process of its own. The compiler is not thread-safe, and Dask would blame a
crash on every task that shared the worker.
"""

import pickle
import sys
from collections.abc import Sequence
from types import ModuleType

from pdeq.compiler.errors import PdeqError
from pdeq.sweep.grid import Point
from pdeq.sweep.job import Job
from pdeq.sweep.workers import Outcomes, run_alone

CONNECT_SECONDS = 10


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
    try:
        client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise PdeqError(f"Cannot reach a Dask scheduler at '{address}': {error}") from None
    with client:
        if not client.nthreads():
            print("pdeq: the cluster has no workers yet. Waiting for one.", file=sys.stderr)
        shared = client.submit(pickle.loads, pickle.dumps(job), pure=False)  # sent only once
        tasks = client.map(run_alone, [shared] * len(points), points, pure=False)
        point_of = dict(zip(tasks, points, strict=True))
        for task in dask.as_completed(tasks, loop=client.loop):
            try:
                outcome = task.result()
            except dask.KilledWorker:
                outcome = {"error": "The cluster's workers crashed each time they ran this point."}
            except Exception as error:  # no fault of the point, so not a row
                raise PdeqError(
                    f"The cluster at '{address}' failed: {type(error).__name__}: {error}\n"
                    f"Its scheduler and workers need pdeq {job.version}. Run again to resume."
                ) from None
            yield point_of[task], outcome
