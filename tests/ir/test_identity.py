"""Two different ops never share a body, and a kind names one class."""

import pickle
import subprocess
import sys
from dataclasses import dataclass

import pytest

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import OP_TYPES, Op, Shape
from pdeq.compiler.ir.gates import T, X
from pdeq.compiler.ir.text import dumps, loads
from pdeq.compiler.lowering.lower import modelled_cost
from pdeq.compiler.ops import arithmetic
from pdeq.passes import load_plugin

PLUGIN = """
from dataclasses import dataclass
from pdeq.compiler.ir.core import Op, Shape
from pdeq.compiler.ir.gates import X, Z

@dataclass(frozen=True, eq=False)
class Turn(Op):
    kind = "{kind}"
    shape = Shape(data=1)

    def expand(self):
        yield {gate}(0)
"""


@pytest.fixture(autouse=True)
def own_kinds():
    yield
    for kind in ("MY_FLIP", "MY_TURN"):
        OP_TYPES.pop(kind, None)


def increment_by(gate):
    @dataclass(frozen=True, eq=False)
    class Increment(Op):
        kind = "MY_FLIP"
        bits: int

        @property
        def shape(self):
            return Shape(data=self.bits)

        def expand(self):
            yield gate(0)

    return Increment


def test_a_namesake_of_a_library_op_has_its_own_body():
    library = arithmetic.Increment(3)
    assert len(library.body) > 1
    mine = increment_by(X)
    mine.__qualname__, mine.__module__ = "Increment", arithmetic.__name__
    assert mine(3) != library
    assert mine(3).body == (X(0),)


def test_classes_from_one_function_have_their_own_bodies_costs_and_text():
    first, second = increment_by(X)(1), increment_by(T)(1)
    assert (first.body, second.body) == ((X(0),), (T(0),))
    assert (modelled_cost(first), modelled_cost(second)) == (0, 1)
    assert [loads(dumps(Circuit(op))).main.body for op in (first, second)] == [(X(0),), (T(0),)]


def test_a_kind_is_refused_to_a_second_class():
    with pytest.raises(PdeqError, match=r"Other .* kind 'INC', which belongs to Increment in pdeq"):

        class Other(Op):
            kind = "INC"

    assert OP_TYPES["INC"] is arithmetic.Increment


def test_a_library_kind_is_refused_before_its_module_is_imported():
    script = PLUGIN.format(kind="QWT", gate="X")
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "Turn in __main__ cannot have the kind 'QWT'" in result.stderr


def test_a_plugin_can_be_edited_or_copied_but_another_is_refused(tmp_path):
    def load(name, gate):
        (tmp_path / name).write_text(PLUGIN.format(kind="MY_TURN", gate=gate))
        load_plugin(tmp_path / name)
        return OP_TYPES["MY_TURN"]()

    ops = [load("a.py", "X"), load("a.py", "Z"), load("copy.py", "Z")]
    assert [op.body[0].op.name for op in ops] == ["X", "Z", "Z"]
    with pytest.raises(PdeqError, match=r"other\.py cannot have the kind 'MY_TURN'"):
        load("other.py", "X")


def test_state_outside_the_fields_is_refused():
    class Hidden(arithmetic.Increment):
        def __init__(self, step):
            super().__init__(2)
            self.step = step

    with pytest.raises(PdeqError, match="Hidden must keep all that defines it in fields"):
        hash(Hidden(1))


def test_a_pickle_holds_the_fields_and_no_cached_digest():
    op = arithmetic.Increment(3)
    assert op.body
    copy = pickle.loads(pickle.dumps(op))
    assert vars(copy) == vars(arithmetic.Increment(3))
    assert copy == op
