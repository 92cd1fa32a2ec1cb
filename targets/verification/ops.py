"""Check each distinct op at full width: its text against its body in the IR, and that body against
the op that the passes made it from."""

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from functools import partial

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Op
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.walk import applications, distinct_ops
from pdeq.targets.clifford_t.synthesised import SynthesisedCircuit
from pdeq.targets.clifford_t.writer import gates_text
from pdeq.targets.simulators.sliced.code import Code
from pdeq.targets.simulators.sliced.files import word_leak
from pdeq.targets.simulators.sliced.machine import OutOfReachError
from pdeq.targets.simulators.sliced.text import (
    FileFaultError,
    read_text,
    with_gradient,
    with_gradient_held,
)
from pdeq.targets.verification.pairs import Comparer, Outcome, Pair, calls_of
from pdeq.targets.verification.stand_ins import Key, as_itself, key_of

MAX_FAULTS = 3  # a spoilt op spoils all its callers, so more would say nothing new
MAX_NAMESAKES = 4  # that an op is compared with, from each version of the program
UNEVEN = "it cannot be told apart from callees that are too large to run"


@dataclass
class OpsReport:
    checked: int = 0
    unchecked: dict[str, str] = field(default_factory=dict)  # a name, and why
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Versions:
    """A problem's program before any pass, and after pdeq's default passes."""

    plain: Circuit
    optimised: Circuit


def op_text_code(synthesised: SynthesisedCircuit, gradient: range, op: Op) -> Code:
    """One lowered op as the file has it, on a gradient that is already made."""
    alone = replace(synthesised.lowered.circuit, main=op)
    assert synthesised.words is not None
    text = gates_text(alone, synthesised.words)
    code = read_text(text, Allocation(alone).qubits, (), word_leak(synthesised))
    return with_gradient(code, tuple(gradient))


def check_ops(synthesised: SynthesisedCircuit, versions: Versions, seed: int = 0) -> OpsReport:
    comparer, report = Comparer(seed), OpsReport()
    used: Counter[Op] = Counter()
    for pair, calls in _lowered_pairs(synthesised, versions.plain.rotation_budget):
        name = pair.expected.name
        used[pair.expected] += calls
        try:
            if not (outcome := comparer.compare(pair)).agrees:
                if not outcome.even:
                    raise OutOfReachError(UNEVEN)
                report.faults.append(_fault(name, outcome, "its body in the IR"))
            report.checked += 1
        except FileFaultError as fault:
            report.faults.append(f"{name}: {fault}")
        except OutOfReachError as reason:
            report.unchecked.setdefault(name, str(reason))
        if len(report.faults) >= MAX_FAULTS:
            return report
    _check_rewrites(synthesised.source.main, versions, used, comparer, report)
    return report


def _lowered_pairs(synthesised: SynthesisedCircuit, budget: float) -> list[tuple[Pair, int]]:
    """Callees first, each with its number of calls, which share the budget."""
    lowered, program = synthesised.lowered, synthesised.source.main
    main = lowered.circuit.main
    origins = {
        block: origin
        for block, origin in lowered.origins().items()
        if origin.controls < 2 and not isinstance(origin.op, Gate) and origin.op != program
        if origin.op.name != "PHASE_GRADIENT"  # it is checked as the whole program is read
    }

    def identify(block: Op) -> tuple[Key, int] | None:
        return (key_of(origins[block].op), origins[block].controls) if block in origins else None

    def whole(op: Op) -> Code:
        return with_gradient_held(op_text_code(synthesised, range(0), op), lowered.gradient_bits)

    calls, pairs = calls_of(main), []
    for block in distinct_ops(main):
        if block in origins and calls[block]:
            op, controls, bits = origins[block]
            gradient = range(controls + op.width, controls + op.width + bits)
            code, share = partial(op_text_code, synthesised, gradient), budget / calls[block]
            pairs.append((Pair(op, block, controls, share, identify, code, False), calls[block]))
    return [*pairs, (Pair(program, main, 0, budget, identify, whole, False), 1)]


def _check_rewrites(
    main: Op, versions: Versions, used: Mapping[Op, int], comparer: Comparer, report: OpsReport
) -> None:
    """An op that a pass or an edit made should do what an op of its name and shape did before.

    A pass may also move gates between an op and its callers. So an op that differs is only in
    doubt, until a caller agrees with it in place. If none does, it is a fault, unless pdeq's own
    passes make that very op and its callers are out of reach.
    """
    new = distinct_ops(main)
    plain, optimised = distinct_ops(versions.plain.main), distinct_ops(versions.optimised.main)
    unchanged, usual = set(plain), set(optimised)
    doubts: dict[Op, str] = {}
    unknown: set[Key] = set()
    for op in new:
        if op in unchanged or op not in used:
            continue
        claim = op.stands_for if isinstance(op, Block) and op.stands_for in unchanged else None
        sources = [claim] if claim else _namesakes(op, new, plain)
        sources = [versions.plain.main] if op == main else sources
        sources += [] if op in usual else _namesakes(op, new, optimised)
        share = versions.plain.rotation_budget / used[op]
        outcomes, reason, inside = [], "", set(distinct_ops(op))
        needed = {key_of(each) for each in doubts if each in inside}
        for source in dict.fromkeys(sources):
            pair = Pair(source, op, 0, share, as_itself, comparer.translator.code, True)
            try:
                outcomes.append(comparer.compare(pair, needed))
            except OutOfReachError as refusal:
                reason = str(refusal)
            if outcomes and outcomes[-1].agrees:
                break
        best = min(outcomes, default=None, key=lambda each: (not each.agrees, each.distance))
        if best and best.agrees:
            report.checked += 1
            ran = _reached(op, best.replaced)
            doubts = {each: fault for each, fault in doubts.items() if each not in ran}
        elif (reason and not best) or (
            op in usual and best and (reason or not best.even or best.replaced & unknown)
        ):
            unknown.add(key_of(op))
            why = reason or UNEVEN
            report.unchecked.setdefault(op.name, f"as the passes left it, {why}")
            doubts = {e: fault for e, fault in doubts.items() if e not in inside & usual}
        elif best:
            doubts[op] = _fault(op.name, best, "what it did before any pass or edit")
            if claim or op == main:  # no caller can make up for these
                break
    report.faults += list(doubts.values())[:MAX_FAULTS]


def _reached(op: Op, replaced: Set[Key]) -> set[Op]:
    """The ops that run inside `op` when these have stand-ins."""
    reached = {op}
    for caller in reversed(distinct_ops(op)):
        calls = applications(caller.body) if caller in reached else ()
        reached |= {call.op for call, _, _ in calls if key_of(call.op) not in replaced}
    return reached


def _namesakes(op: Op, own: list[Op], others: list[Op]) -> list[Op]:
    """Those of `others` with its name and shape, the likeliest first."""
    rank = [each for each in own if key_of(each) == key_of(op)].index(op)
    alike, kept = [each for each in others if key_of(each) == key_of(op)], set(own)
    order = sorted(range(len(alike)), key=lambda i: (alike[i] in kept, abs(i - rank)))
    return [alike[i] for i in order[:MAX_NAMESAKES]]


def _fault(name: str, outcome: Outcome, standard: str) -> str:
    return (
        f"{name} differs by {outcome.distance:.1e} from {standard}, "
        f"and {outcome.allowed:.1e} is allowed."
    )
