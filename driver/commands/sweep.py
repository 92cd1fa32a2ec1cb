"""Estimate many variants of a problem, into a CSV file that can be resumed."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import closing, redirect_stdout
from typing import TYPE_CHECKING

from pdeq.commands import common
from pdeq.compiler.errors import PdeqError

if TYPE_CHECKING:
    from pdeq.sweep.grid import Point, Variation
    from pdeq.sweep.job import Job
    from pdeq.sweep.table import Table

MAX_JOBS = 256


def configure(parser: ArgumentParser) -> None:
    common.add_spec(parser)
    common.add_passes(parser)
    common.add_hardware(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="a solver option or a parameter, as in wavelet=db3,shannon or n=4..40:4",
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE.csv", help="start or resume")
    parser.add_argument("--logical", action="store_true", help="count logical resources only")
    parser.add_argument("--retry-failed", action="store_true", help="run failed points again")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-j", "--jobs", type=int, help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(arguments: Namespace) -> None:
    from pdeq.sweep.columns import cell_value
    from pdeq.sweep.grid import grid
    from pdeq.sweep.table import Table

    _check_workers(arguments)
    with redirect_stdout(sys.stderr):  # plug-ins may print
        axes, job = _prepare(arguments)
    points = grid(axes)
    retry = points if arguments.retry_failed else ()
    with closing(Table(arguments.output, axes, job, retry)) as table:
        stored = [row for point in points if (row := table.row(point))]
        for version in sorted({row["version"] for row in stored} - {table.version}):
            common.warn([f"Some rows come from {version}, whose counts may differ."])
        if table.is_released:
            common.warn(_released_warnings(job, table.job))
        _compute(arguments, table.job, _runnable(axes, points, table), table)
    rows = [row for point in points if (row := table.row(point))]
    failed = [row for row in rows if row["error"]]
    if failed:
        first = " ".join(f"{axis.column}={failed[0][axis.column]}" for axis in axes)
        common.warn([f"{len(failed)} of {len(rows)} points failed. {first}: {failed[0]['error']}"])
    counts = {"computed": len(rows) - len(stored), "resumed": len(stored), "failed": len(failed)}
    if arguments.json:
        values = [{name: cell_value(cell) for name, cell in row.items()} for row in rows]
        common.print_json({"schema": 1, "output": arguments.output, **counts, "rows": values})
    else:
        print(f"{arguments.output}: " + ", ".join(f"{n} {what}" for what, n in counts.items()))


def _released_warnings(asked: "Job", running: "Job") -> Iterator[str]:
    yield (
        "Rows with no 'defaults' in their settings come from pdeq 0.1, which built other circuits"
        f"{' and modelled the hardware otherwise' * asked.physical}. For figures that are all "
        "alike, start a new file."
    )
    if running != asked:
        yield f"New rows keep that release's default, --state {running.options['state']}."


def _check_workers(arguments: Namespace) -> None:
    if arguments.jobs is not None and not 1 <= arguments.jobs <= MAX_JOBS:
        raise PdeqError(f"--jobs must be from 1 to {MAX_JOBS}, not {arguments.jobs}.")
    if arguments.scheduler is not None:
        from pdeq.sweep.cluster import load_dask

        if not arguments.scheduler.strip():
            raise PdeqError("--scheduler needs an address, such as tcp://HOST:8786.")
        load_dask()


def _prepare(arguments: Namespace) -> tuple[list["Variation"], "Job"]:
    problem = common.read_problem(arguments)
    hardware = common.read_hardware(arguments)

    from pdeq.passes.pipeline import chosen_passes
    from pdeq.sweep.grid import read_axes
    from pdeq.sweep.job import make_job

    axes = read_axes(arguments.vary, problem.definition["parameters"])
    passes = "" if common.chosen_passes(arguments) == () else arguments.passes
    chosen_passes(passes, arguments.plugin)  # a misspelt pass would fail every point
    flags, physical = common.solver_options(arguments), not arguments.logical
    return axes, make_job(problem, axes, flags, passes, arguments.plugin, hardware, physical)


def _runnable(axes: list["Variation"], points: list["Point"], table: "Table") -> list["Point"]:
    """The points still to compute. One with an impossible value gets its row at once."""
    faults = {(a.column, value): a.fault(value) for a in axes for value in a.values}
    common.warn(filter(None, faults.values()))
    for point in points:
        fault = next(filter(None, map(faults.get, point.items())), None)
        if fault and not table.row(point):
            table.add(point, {"error": fault})
    return [point for point in points if not table.row(point)]


def _compute(arguments: Namespace, job: "Job", points: list["Point"], table: "Table") -> None:
    from pdeq.compiler.progress import progress
    from pdeq.sweep.cluster import run_on_cluster
    from pdeq.sweep.workers import available_cores, run_locally

    if not points:
        return
    if sys.stderr.isatty():  # the bar only appears with the first row
        print(f"Points to compute: {len(points):,}. Ctrl-C keeps finished rows.", file=sys.stderr)
    if arguments.scheduler:
        outcomes = run_on_cluster(job, points, arguments.scheduler)
    else:
        outcomes = run_locally(job, points, arguments.jobs or available_cores())
    with closing(outcomes):
        for point, outcome in progress(outcomes, "sweep", len(points)):
            table.add(point, outcome)
