"""List the bundled specs, or print one."""

import tomllib
from argparse import ArgumentParser, Namespace

from pdeq.commands import common
from pdeq.inputs import example_names, example_path


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?")


def run(arguments: Namespace) -> None:
    if arguments.name:
        path = example_path(arguments.name)
        if arguments.json:
            common.print_json({"schema": 1, "name": path.stem, "spec": path.read_text("utf-8")})
        else:
            print(path.read_text("utf-8"), end="")
        return
    specs = {name: tomllib.loads(example_path(name).read_text("utf-8")) for name in example_names()}
    equations = {name: spec["equation"] for name, spec in specs.items()}
    if arguments.json:
        common.print_json({"schema": 1, "examples": equations})
    else:
        width = max(map(len, equations))
        print("\n".join(f"{name:{width}}  {equation}" for name, equation in equations.items()))
