"""Run the points of a sweep in worker processes, so that a crash costs one point and no more."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from queue import LifoQueue
from tempfile import TemporaryDirectory, TemporaryFile
from threading import Lock
from typing import Any

from pdeq.sweep.grid import Point
from pdeq.sweep.job import Job

Outcomes = Generator[tuple[Point, dict[str, Any]], None, None]

# The points are the parallel work, so each process keeps to one thread.
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}


class Worker:
    """One process, started when it is needed and again after a crash. One thread may call `run`
    while another calls `close`."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._process: subprocess.Popen[bytes] | None = None
        self._resources = ExitStack()
        self._lock = Lock()
        self._closed = False

    def run(self, point: Point) -> dict[str, Any]:
        with self._lock:
            if self._closed:
                raise RuntimeError("The worker is closed.")
            messages = [point] if self._process else [self._start(), point]
            process = self._process
        assert process and process.stdin and process.stdout
        with suppress(OSError):  # a process that has died gives no answer below
            process.stdin.write("".join(json.dumps(m) + "\n" for m in messages).encode())
            process.stdin.flush()
        answer = process.stdout.readline()
        if answer.endswith(b"\n"):
            return json.loads(answer)
        status = process.wait()
        with self._lock:
            reason = self._cause_of_death(status)
            self._stop()
        return {"error": reason}

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._stop()

    def _start(self) -> dict[str, Any]:
        """Returns the job, as the process must be told it."""
        self._log = self._resources.enter_context(TemporaryFile())  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pdeq.sweep.point"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_ENVIRONMENT | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the sweep, which then ends its workers
        )
        plugins = {self._plugin_file(path, code): code for path, code in self._job.plugins.items()}
        return vars(self._job) | {"plugins": plugins}

    def _plugin_file(self, path: str, code: str) -> str:
        """The file itself if this machine has it, and otherwise a copy."""
        with suppress(OSError):
            if Path(path).read_bytes().hex() == code:
                return path
        copy = Path(self._resources.enter_context(TemporaryDirectory()), Path(path).name)
        copy.write_bytes(bytes.fromhex(code))
        return str(copy)

    def _cause_of_death(self, status: int) -> str:
        how = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        hint = " It may have run out of memory." if status == -9 else ""
        last = f" Its last output: {lines[-1]}" if lines else ""
        return f"The worker crashed ({how}).{hint}{last}"

    def _stop(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(OSError), process:
                process.kill()
            process.wait()
        self._resources.close()


def run_alone(job: Job, point: Point) -> dict[str, Any]:
    with closing(Worker(job)) as worker:
        return worker.run(point)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(job: Job, points: Sequence[Point], processes: int) -> Outcomes:
    """Each point and its outcome, as they finish. Closing the generator ends the workers."""
    workers = [Worker(job) for _ in range(min(processes, len(points)))]
    idle: LifoQueue[Worker] = LifoQueue()
    for worker in workers:
        idle.put(worker)

    def run(point: Point) -> tuple[Point, dict[str, Any]]:
        worker = idle.get()
        try:
            return point, worker.run(point)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    try:
        for future in as_completed([threads.submit(run, point) for point in points]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()
