"""A pass in one file.

pdeq compile problem.toml --plugin examples/custom_pass.py --emit ir -o out.ir
python examples/custom_pass.py      # checks the pass, then compiles with it
"""

import pdeq
from pdeq.compiler.ir.core import Apply, within
from pdeq.compiler.ir.gates import SWAP, X
from pdeq.passes import check_pass, map_bodies, register_pass


def without_swaps(body):
    for statement in body:
        if isinstance(statement, Apply) and statement.op == SWAP:
            a, b = statement.wires
            yield within([X(a).when(b)], [X(b).when(a, *statement.controls)])
        else:
            yield statement


@register_pass
def swaps_to_cnots(circuit):
    """Write each SWAP as three CNOTs."""
    return map_bodies(circuit, without_swaps)


if __name__ == "__main__":
    print(f"The pass changed {check_pass(swaps_to_cnots)} random programs, and preserved each.")
    problem = pdeq.example("sturm_liouville")
    for passes in (["default"], ["default", swaps_to_cnots]):
        text = pdeq.compile(problem, n=3, wavelet="shannon", passes=passes).to_ir()
        print(f"SWAP lines in the IR, with {len(passes) - 1} custom passes:", text.count("SWAP "))
