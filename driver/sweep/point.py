"""A worker process of a sweep. It reads a job and then points, and answers each point with its
results. Every message is a line of JSON."""

import json
import os
import sys
from importlib.metadata import version
from queue import SimpleQueue
from threading import Thread
from typing import Any, TextIO

import pdeq
from pdeq.compiler.errors import PdeqError
from pdeq.sweep.columns import results
from pdeq.sweep.grid import Point
from pdeq.sweep.job import Job
from pdeq.versions import versions


def evaluate(job: Job, point: Point) -> dict[str, Any]:
    """The point's results, or the reason that it has none."""
    try:
        return _estimate(job, point)
    except PdeqError as refusal:
        return {"error": str(refusal)}
    except MemoryError:
        return {"error": "This point needs more memory than the machine has."}
    except Exception as error:
        return {"error": f"Internal error: {type(error).__name__}: {error}"}


def _estimate(job: Job, point: Point) -> dict[str, Any]:
    if version("pdeq") != job.version:
        raise PdeqError(f"The worker has pdeq {version('pdeq')}, not {job.version}.")
    options, parameters = dict(job.options), dict(job.definition["parameters"])
    for column, (name, is_option) in job.varied.items():
        (options if is_option else parameters)[name] = point[column]
    definition: dict[str, Any] = job.definition | {"parameters": parameters}
    problem = pdeq.Problem(**definition)
    program = pdeq.compile(problem, passes=job.passes, plugins=job.plugins, **options)
    hardware = pdeq.Hardware(**job.hardware) if job.hardware else None
    report = program.estimate(hardware, physical=job.physical).to_json()
    if job.physical and report["physical"] is None:
        report["warnings"] = [*report["warnings"], report["physical_refusal"]]
    libraries = (f"{name}={number}" for name, number in versions().items() if name != "pdeq")
    return results(report) | {"libraries": " ".join(libraries)}


def _listen(requests: TextIO, inbox: SimpleQueue[Any]) -> None:
    try:
        for line in requests:
            inbox.put(json.loads(line))
    finally:
        os._exit(0)  # the sweep has ended or was killed, so no one waits for this point


def main() -> None:
    # The messages get streams of their own, since plug-ins may print.
    requests, answers = open(os.dup(0)), open(os.dup(1), "w")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    inbox: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    job = Job(**inbox.get())
    while True:
        print(json.dumps(evaluate(job, inbox.get())), file=answers, flush=True)


if __name__ == "__main__":
    main()
