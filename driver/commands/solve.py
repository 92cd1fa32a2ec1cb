"""Simulate the compiled program and compare it with a classical solve."""

from argparse import ArgumentParser, Namespace

from pdeq.commands import common
from pdeq.reports.figure import check_picture_format


def configure(parser: ArgumentParser) -> None:
    common.add_spec(parser)
    common.add_passes(parser)
    engines = ("ir", "cirq", "qsim", "sparse")
    parser.add_argument("--engine", type=str.lower, choices=engines, default="ir")
    parser.add_argument("--plot", metavar="FILE", help="draw u and its error")
    parser.add_argument("--shots", type=int, help="also sample each observable this many times")
    parser.add_argument("--seed", type=int, default=0, help="for sampling and measurements")


def run(arguments: Namespace) -> None:
    check_picture_format(arguments.plot)
    with common.working(arguments, arguments.plot) as (plot,):
        source = common.read_input(arguments)

        from pdeq.reports.solution import plot_solution, solution_table
        from pdeq.solutions import check_grid_fits

        check_grid_fits(source, common.solver_options(arguments))
        program = common.compile_input(arguments, source)
        solution = program.simulate(arguments.engine, shots=arguments.shots, seed=arguments.seed)
        if plot:
            plot_solution(solution, plot)
    common.warn(solution.warnings)
    if arguments.json:
        common.print_json(solution.to_json())
    else:
        print(solution_table(solution))
