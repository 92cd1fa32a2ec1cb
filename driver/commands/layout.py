"""Draw the surface-code layout."""

from argparse import ArgumentParser, Namespace

from pdeq.commands import common


def configure(parser: ArgumentParser) -> None:
    common.add_spec(parser)
    common.add_passes(parser)
    common.add_hardware(parser)
    parser.add_argument("-o", "--output", metavar="FILE.svg", required=True)


def run(arguments: Namespace) -> None:
    with common.working(arguments, arguments.output) as (output,):
        source = common.read_input(arguments)
        hardware = common.read_hardware(arguments)
        estimate = common.compile_input(arguments, source).estimate(hardware)
        assert output
        output.write_text(estimate.to_svg(), encoding="utf-8")
    common.warn(estimate["warnings"])
    if arguments.json:
        result = {"output": arguments.output, "physical": estimate["physical"]}
        common.print_json({"schema": 1, **result})
