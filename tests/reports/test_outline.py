"""The outline, against counts by hand and the estimate's own."""

import re

import pytest

import pdeq
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape, within
from pdeq.compiler.ir.gates import AND, T
from pdeq.reports.op_notes import FIVE_OPS
from pdeq.reports.outline import outline


def rows(text):
    """Each row's depth, name, registers, calls and T count."""
    found = re.findall(
        r"^  ([| `-]*)(\w+)(?: \*)?  +([a-z_ .]+?)  +([\d,]+) +([\d,]+) .*%$", text, re.M
    )
    return [
        (len(lead) // 2, name, registers, *(int(n.replace(",", "")) for n in numbers))
        for lead, name, registers, *numbers in found
    ]


def test_rows_match_a_count_by_hand():
    both = Block("BOTH", Shape(outputs=1, data=2), (AND(0).when(1, 2),))
    turn = Block("TURN", Shape(data=1), (T(0), T(0), T(0)))
    step = Block("STEP", Shape(data=2), (within([both(2, 0, 1)], [turn(2)]),))
    main = Block("MAIN", Shape(data=3), (Repeat(1000, (step(1, 2),)), Repeat(50, (turn(0),))))
    assert rows(outline(Circuit(main, (("p", 1), ("x", 2))))) == [
        (0, "MAIN", "p x", 1, 7150),
        (1, "STEP", "x", 1000, 7000),
        (2, "BOTH", "x", 2000, 4000),  # undoing an And costs nothing
        (2, "TURN", "work", 1000, 3000),
        (1, "TURN", "p", 50, 150),
    ]


def test_all_five_ops_are_in_the_tree_of_the_papers_circuit():
    options = {"n": 2, "wavelet": "db2", "encoding": "product", "preconditioner": "paper"}
    program = pdeq.compile(pdeq.example("plate"), epsilon=0.05, **options)
    text, estimate = outline(program.circuit), program.estimate(physical=False)
    assert set(FIVE_OPS) <= {row[1] for row in rows(text)}
    assert "Absent" not in text and "Stands for" not in text
    assert len(text.splitlines()) <= 40 and max(map(len, text.splitlines())) <= 100
    assert rows(text)[0][4] == estimate["logical"]["t_count"]
    (inversion,) = (row[3:] for row in rows(text) if row[1] == "QMI")
    assert inversion == (estimate["by_op"]["QMI"]["calls"], estimate["by_op"]["QMI"]["t_count"])


@pytest.mark.parametrize("note", ["QWT.*Stands for the QFT", "MAX.*Absent: in 1D"])
def test_the_outline_and_the_estimate_say_where_the_five_ops_differ(note):
    program = pdeq.compile(pdeq.example("sturm_liouville"), n=3, wavelet="shannon")
    estimate = program.estimate(physical=False)
    for text in outline(program.circuit), str(estimate):
        assert re.search(note, text)
