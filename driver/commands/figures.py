"""Redraw the paper's condition-number figures."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from pdeq.commands import common
from pdeq.files import staged
from pdeq.reports.figure import check_picture_format


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help="the picture to write")
    parser.add_argument(
        "-n", "--n", type=int, default=10, help="grids of up to 2^N points, from 4 to 10 (default)"
    )


def run(arguments: Namespace) -> None:
    check_picture_format(arguments.output)
    with staged(arguments.output) as (picture,):
        from pdeq.compiler.solver.paper_figures import paper_figures
        from pdeq.reports.paper_figures import figures_table, plot_figures

        figures = paper_figures(arguments.n)
        if picture:
            plot_figures(figures, picture)
    if arguments.json:
        panels = {name: [asdict(curve) for curve in curves] for name, curves in figures.items()}
        common.print_json({"schema": 1, "figures": panels})
    else:
        print(figures_table(figures))
