"""The flags that commands share, and the steps from them to a program."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.options import CHOICES, NAMES, Options
from pdeq.files import staged
from pdeq.inputs import load_any, locate

if TYPE_CHECKING:
    from pdeq.compiler.frontend.problem import Problem
    from pdeq.compiler.ir.circuit import Circuit
    from pdeq.program import Program

HELP = {
    "n": "2^N points on each axis (default 4)",
    "epsilon": "relative error allowed in u (default 1e-3)",
    "wavelet": "auto, shannon, haar, dbK, symK, coifK, cdf53 or cdf97",
    "rounds": "rounds of amplitude amplification; 0 is one bare attempt",
    "encoding": "block-encoding of the preconditioned matrix",
    "inversion": "inversion method",
    "discretization": "finite differences, or wavelet Galerkin",
    "oracles": "circuits for the source and coefficients",
    "preconditioner": "the paper's P, or one fitted by level or to the symbol",
    "factor": "invert through the square-root factor, or the full matrix",
    "state": "the read-out: the cheapest, the paper's two selector qubits, or u itself",
    "rotations": "synthesise each rotation, or add into a phase gradient",
    "schedule": "amplification for a known or an unknown success probability",
    "observable": "measure this entry of [observables], in place of preparing u",
    "tolerance": "relative error allowed in the observable (default 0.01)",
    "confidence": "chance of meeting the tolerance (default 0.95)",
    "max_qubits": "use the fewest T gates on at most this many logical qubits",
}


def add_spec(parser: ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a spec, a bundled spec's name, or IR text")
    group = parser.add_argument_group("solver options, which win over the spec's [solver] table")
    for name in NAMES:
        flags = ("-n", "--n") if name == "n" else (f"--{name.replace('_', '-')}",)
        metavar = "|".join(CHOICES[name]) if name in CHOICES else None
        group.add_argument(*flags, dest=name, metavar=metavar, help=HELP[name])


def add_passes(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("optimisation")
    choice = group.add_mutually_exclusive_group()
    choice.add_argument("-O", dest="level", choices=("0", "1"), help="-O0 runs no passes")
    choice.add_argument("--passes", metavar="A,B,C", help="run these passes, in this order")
    group.add_argument(
        "--plugin", action="append", default=[], metavar="FILE.py", help="load passes and ops"
    )


def add_hardware(parser: ArgumentParser) -> None:
    parser.add_argument("--hardware", metavar="PRESET|FILE", help="the machine to cost it on")


def solver_options(arguments: Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in NAMES}
    Options().updated(options)  # a bad flag is refused before anything slow
    return {name: value for name, value in options.items() if value is not None}


def chosen_passes(arguments: Namespace) -> Any:
    return () if arguments.level == "0" else arguments.passes


def read_input(arguments: Namespace) -> "Problem | Circuit":
    solver_options(arguments)
    if getattr(arguments, "plugin", None):
        from pdeq.passes import load_plugin

        for path in arguments.plugin:  # first, since IR text may use their ops
            load_plugin(path)
    return load_any(arguments.spec)


def read_problem(arguments: Namespace) -> "Problem":
    source = read_input(arguments)
    from pdeq.compiler.frontend.problem import Problem

    if not isinstance(source, Problem):
        raise PdeqError("This command varies the problem, so it needs a spec and not IR text.")
    return source


def compile_input(arguments: Namespace, source: "Problem | Circuit | None" = None) -> "Program":
    source = read_input(arguments) if source is None else source
    from pdeq.program import compile

    passes, options = chosen_passes(arguments), solver_options(arguments)
    return compile(source, passes=passes, plugins=arguments.plugin, **options)


@contextmanager
def working(arguments: Namespace, *outputs: str | None) -> Iterator[list[Path | None]]:
    """Stages the output files, and keeps what plug-ins print off standard output."""
    with staged(*outputs, protect=locate(arguments.spec)) as paths, redirect_stdout(sys.stderr):
        yield paths


def print_json(value: Mapping[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"pdeq: warning: {warning}", file=sys.stderr)


def read_hardware(arguments: Namespace) -> Any:
    from pdeq.targets.surface_code.hardware import load_hardware

    return None if arguments.hardware is None else load_hardware(arguments.hardware)
