"""List condition numbers against n, for each encoding."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace

from pdeq.commands import common
from pdeq.reports.figure import check_picture_format

DENSE_BITS = 10  # by default, stop where singular values are still computed exactly


def configure(parser: ArgumentParser) -> None:
    common.add_spec(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw them")


def run(arguments: Namespace) -> None:
    check_picture_format(arguments.plot)
    with common.working(arguments, arguments.plot) as (plot,):
        problem = common.read_problem(arguments)

        from pdeq.compiler.analysis.grids import discretize_problem
        from pdeq.compiler.progress import progress
        from pdeq.compiler.solver.conditioning import conditioning
        from pdeq.reports.conditioning import conditioning_table, plot_conditioning

        options = problem.options.updated(common.solver_options(arguments))
        last = options.n or problem.table_n or max(DENSE_BITS // problem.dimensions, 2)
        preconditioner = "paper" if options.preconditioner == "auto" else options.preconditioner
        wavelets = [options.wavelet]
        if options.wavelet == "auto":
            wavelets = ["shannon"] + ["db3"] * (preconditioner != "symbol")
        grids = [
            discretize_problem(problem, replace(options, n=n), coarsen=n < last)
            for n in range(min(2, last), last + 1)
        ]
        points = [(wavelet, grid) for wavelet in wavelets for grid in grids]
        rows = [
            conditioning(grid, wavelet, preconditioner)
            for wavelet, grid in progress(points, "Condition numbers")
        ]
        if plot:
            plot_conditioning(rows, problem.name, plot)
    if arguments.json:
        table = [asdict(row) for row in rows]
        common.print_json({"schema": 1, "preconditioner": preconditioner, "rows": table})
    else:
        print(conditioning_table(rows, preconditioner))
