"""Count the logical and physical resources."""

from argparse import ArgumentParser, Namespace

from pdeq.commands import common


def configure(parser: ArgumentParser) -> None:
    common.add_spec(parser)
    common.add_passes(parser)
    common.add_hardware(parser)
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained page")
    parser.add_argument("-v", "--verbose", action="store_true", help="print every figure")
    parser.add_argument("--logical", action="store_true", help="skip the layout, which is slower")
    parser.add_argument(
        "--widths", action="store_true", help="add narrower circuits to the front, as --report does"
    )
    parser.add_argument("--pass-savings", action="store_true", help="show what each pass saved")
    parser.add_argument(
        "--precision", type=float, default=0.01, help="relative, for observables (default 0.01)"
    )


def run(arguments: Namespace) -> None:
    with common.working(arguments, arguments.report) as (report,):
        source = common.read_input(arguments)
        hardware = common.read_hardware(arguments)
        estimate = common.compile_input(arguments, source).estimate(
            hardware,
            physical=not arguments.logical,
            precision=arguments.precision,
            pass_savings=arguments.pass_savings,
            widths=arguments.widths or bool(report),
        )
        if report:
            report.write_text(estimate.to_html(), encoding="utf-8")
    if arguments.json:
        common.warn(estimate["warnings"])
        common.print_json(estimate.to_json())
    else:
        print(estimate.to_text(arguments.verbose or arguments.pass_savings or arguments.widths))
