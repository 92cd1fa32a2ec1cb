"""List the optimisation passes, plug-ins included."""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout

from pdeq.commands import common


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE.py")


def run(arguments: Namespace) -> None:
    from pdeq.passes import available_passes

    with redirect_stdout(sys.stderr):
        passes = available_passes(arguments.plugin)
    rows = [
        {
            "name": each.name,
            "summary": each.summary,
            "default": each.default,
            "origin": each.origin,
            "options": {name: repr(value) for name, value in each.options.items()},
        }
        for each in passes
    ]
    if arguments.json:
        common.print_json({"schema": 1, "passes": rows})
        return
    for each in passes:
        options = ", ".join(f"{name}={value!r}" for name, value in each.options.items())
        notes = ", ".join([each.origin] + ["default"] * each.default)
        print(f"{each.name}{f'({options})' if options else ''}  [{notes}]\n    {each.summary}")
