"""Write the circuit as IR text, an outline, Cirq JSON, OpenQASM or Clifford+T."""

import json
import sys
from argparse import ArgumentParser, Namespace

from pdeq.commands import common
from pdeq.compiler.errors import PdeqError


def configure(parser: ArgumentParser) -> None:
    common.add_spec(parser)
    common.add_passes(parser)
    formats = ("ir", "outline", "cirq", "qasm", "clifford-t")
    parser.add_argument("--emit", type=str.lower, choices=formats, default="ir")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: standard output")
    parser.add_argument("--readout", metavar="FILE", help="write how to get u from the state")


def run(arguments: Namespace) -> None:
    target, terminal = None if arguments.output == "-" else arguments.output, sys.stdout
    if arguments.json and target is None:
        raise PdeqError("With --json, the circuit needs a file: give -o FILE.")
    if arguments.readout and arguments.emit == "outline":
        raise PdeqError("An outline is no circuit, so it has no read-out: drop --readout.")
    with common.working(arguments, target, arguments.readout) as (output, readout):
        program = common.compile_input(arguments)
        if output is None:
            program.write(arguments.emit, terminal)
        else:
            with output.open("w", encoding="utf-8", newline="\n") as stream:
                program.write(arguments.emit, stream)
        if readout:
            readout.write_text(json.dumps(program.readout(arguments.emit)) + "\n", encoding="utf-8")
    warnings = program.warnings
    common.warn(warnings)
    if arguments.json:
        written = {"emit": arguments.emit, "output": target, "readout": arguments.readout}
        common.print_json({"schema": 1, **written, "warnings": warnings})
