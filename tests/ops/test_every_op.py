"""Every kind of op that the compiler emits, as it emits it, against its stated action."""

from functools import cache

import pytest
from opcheck import check_op

import pdeq
from pdeq.compiler.ir.core import Block
from pdeq.compiler.ir.evaluate import states_action
from pdeq.compiler.ir.walk import distinct_ops
from pdeq.targets.stream import gate_counts

PROGRAMS = [
    ("poisson_dirichlet", {"n": 2, "wavelet": "shannon"}),
    ("sturm_liouville", {"n": 2, "wavelet": "db3", "encoding": "product"}),
    ("screened_3d", {"n": 1, "wavelet": "shannon", "encoding": "product"}),
    ("sturm_liouville", {"n": 3, "wavelet": "shannon", "oracles": "structured"}),
    (
        "paper_l2",
        {"n": 3, "preconditioner": "level", "oracles": "structured"},
    ),
    ("mixed", {"n": 2, "wavelet": "cdf53"}),
    ("paper_l3", {"n": 2, "wavelet": "db3", "oracles": "structured"}),
]
MAX_GATES = 1500


@cache
def emitted_ops():
    """The largest two small instances of each class that states an action."""
    found = {}
    for name, options in PROGRAMS:
        main = pdeq.compile(pdeq.example(name), epsilon=1e-4, rounds=1, **options).circuit.main
        plain = pdeq.compile(pdeq.example(name), epsilon=1e-4, passes=(), **options).circuit.main
        for top in (plain, main):
            sizes = gate_counts(top)
            for op in filter(states_action, distinct_ops(top)):
                if sizes[op] <= MAX_GATES:
                    kind = f"rewritten {op.name}" if isinstance(op, Block) else op.kind
                    found.setdefault(kind, {})[op] = sizes[op]
    return {kind: sorted(ops, key=ops.get)[-2:] for kind, ops in found.items()}


def test_the_sample_holds_the_papers_ops_and_every_column():
    columns = {f"{kind}_COLUMN" for kind in ("PRODUCT", "SYMBOL", "BAND", "FOLDED")}
    assert {"QWT", "PRECOND_LCU", "QMI", "AA", "MAX", *columns} <= set(emitted_ops())


@pytest.mark.parametrize("share", range(4))
def test_gates_match_the_stated_action_alone_inverted_and_controlled(share):
    for seed, kind in list(enumerate(sorted(emitted_ops())))[share::4]:
        for op in emitted_ops()[kind]:
            check_op(op, seed, lowered=False)
