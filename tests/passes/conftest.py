import re

import pytest

from pdeq.compiler.ir.text import dumps, loads
from pdeq.passes import check_pass, run_passes


def program(text, width, rotations):
    """IR from main's statements, then any other ops. A semicolon or a brace ends a line."""
    main, *others = re.split(r"\b(?=op @)", text, maxsplit=1)
    ops = f"op @MAIN data={width} {{ {main} }} {''.join(others)}"
    lines = re.sub(r"}(?! do)", "\n}\n", ops.replace("{", "{\n").replace("} do", "\n} do"))
    lines = lines.replace(";", "\n")
    return loads(f'pdeq-ir 1\nmain @MAIN\nrotations "{rotations}"\n{lines}\nend')


def running_ops(circuit):
    """The bodies of the ops that run, without their claims."""
    text = dumps(circuit).split("\n# The ops from here on")[0]
    text = re.sub(r' seal="[^"]*"|\n  (stands_for|from) .*|\nend\n', "", text)
    return text[text.index("op @") :].strip()


@pytest.fixture
def rewrites():
    """Asserts that a pass turns one text into another, or leaves it, and keeps its action."""

    def check(name, before, after=None, width=4, rotations="auto"):
        given = program(before, width, rotations)
        result, _ = run_passes(given, name)
        assert running_ops(result) == running_ops(program(after or before, width, rotations))
        check_pass(name, given, samples=0)

    return check
