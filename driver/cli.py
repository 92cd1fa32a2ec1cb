"""The command line. Commands import what they need when they run, so that help is quick."""

import argparse
import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from pdeq.compiler.errors import PdeqError

COMMANDS = (
    "solve",
    "compile",
    "estimate",
    "verify",
    "layout",
    "condition",
    "figures",
    "sweep",
    "passes",
    "examples",
)
REFUSED, INTERRUPTED = 2, 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pdeq",
        description="Compile a partial differential equation to a fault-tolerant quantum program.",
        epilog="Try: pdeq solve sturm_liouville, or pdeq estimate sturm_liouville -n 40",
    )
    parser.add_argument("--version", action="version", version=f"pdeq {version('pdeq')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"pdeq.commands.{name}")
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if argv is None:
        _take_over_process()
    try:
        status = arguments.run(arguments)
        sys.stdout.flush()
    except PdeqError as refusal:
        return _fail(str(refusal), REFUSED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.strerror or error}: {error.filename or 'the output'}.", REFUSED)
    except MemoryError:
        return _fail("This needs more memory than the machine has. Try a smaller n.", REFUSED)
    except KeyboardInterrupt:
        return _fail("interrupted.", INTERRUPTED)
    return status or 0


def _take_over_process() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # The IR is millions of small objects that live to the end. Scanning them for cycles again
    # and again would take a third of the run.
    gc.set_threshold(1_000_000, 50, 50)
    atexit.register(gc.freeze)


def _fail(message: str, status: int) -> int:
    print(f"pdeq: {message}", file=sys.stderr)
    return status
