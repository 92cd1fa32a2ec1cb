"""Apply an op to state vectors, by stated actions or gate by gate."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Apply, Block, Op, State
from pdeq.compiler.ir.dense_gates import dense_action
from pdeq.compiler.ir.gates import AND, SWAP, Gate, X
from pdeq.compiler.ir.register_state import Mask, RegisterState
from pdeq.compiler.ir.tabulate import Multiplexor, sparse_block
from pdeq.compiler.ir.walk import Step, applications, steps, work_size

DIRTY = 1e-9  # the amplitude above which a qubit that should be zero is not
ROUNDING = 1e-12  # gates so close to the stated action are not told from it

Action = Callable[[State, bool], State]
_HELD_ANGLES = ContextVar("held_angles", default=False)
# What an op's gates do. True if that is its stated action, and False if it is out of reach.
_GATE_ACTIONS: WeakKeyDictionary[Op, Action | bool] = WeakKeyDictionary()


@contextmanager
def held_angles() -> Iterator[None]:
    """Inside this, an op that states an ideal action, which its gates only approach, acts as its
    gates do. The exceptions are those of `ideal_ops`."""
    token = _HELD_ANGLES.set(True)
    try:
        yield
    finally:
        _HELD_ANGLES.reset(token)


def ideal_ops(main: Op) -> list[Op]:
    """After a run with `held_angles`, the ops that were too dense to take from their gates."""
    seen: dict[Op, None] = {}

    def visit(op: Op) -> None:
        op = _source(op)
        if op not in seen and op.error > ROUNDING:
            seen[op] = None
            for call, _, _ in () if _is_idealised(op) else applications(op.body):
                visit(call.op)

    visit(main)
    return [op for op in seen if _GATE_ACTIONS.get(op) is False]


def apply_block(op: Op, state: State, adjoint: bool = False) -> State:
    """The op's block on the columns of `state`, using stated actions wherever they exist."""
    result = _action(op, state, adjoint)
    if result is not None:
        return result
    calls = _plain_calls(op, adjoint)
    return (
        _run(op, state, adjoint, use_actions=True)
        if calls is None
        else _compose(op, calls, state, adjoint)
    )


def apply_gates(op: Op, state: State, adjoint: bool = False) -> State:
    """The op's block on the columns of `state`, from its primitive gates alone. Raises if a
    work qubit is left dirty or an And's promise is broken."""
    return _run(op, state, adjoint, use_actions=False)


def block_matrix(op: Op, gates: bool = False) -> State:
    """The whole block, for small ops."""
    return (apply_gates if gates else apply_block)(op, np.eye(2**op.shape.data, dtype=complex))


def states_action(op: Op) -> bool:
    if isinstance(op, Block):
        return op.stands_for is not None and states_action(op.stands_for)
    return type(op).act is not Op.act


def _action(op: Op, state: State, adjoint: bool) -> State | None:
    if _HELD_ANGLES.get() and _is_idealised(source := _source(op)):
        if source not in _GATE_ACTIONS:
            _GATE_ACTIONS[source] = _gate_action(source)
        if callable(action := _GATE_ACTIONS[source]):
            return action(state, adjoint)
    return op.act(state, adjoint)


def _source(op: Op) -> Op:
    return _source(op.stands_for) if isinstance(op, Block) and op.stands_for else op


def _is_idealised(op: Op) -> bool:
    """An op that holds others acts through them, so its error is theirs."""
    if not states_action(op) or isinstance(op, Gate | Multiplexor):
        return False
    values = (getattr(op, field.name) for field in fields(op))  # type: ignore[arg-type]
    held = (value[0] if isinstance(value, tuple) and value else value for value in values)
    return not any(isinstance(value, Op) for value in held) and op.error > ROUNDING


def _gate_action(op: Op) -> Action | bool:
    """It must not refer to the op, which could then never leave the cache."""
    block: Any
    if not op.shape.data:
        block = _run(op, np.ones((1, 1), dtype=complex), False, use_actions=True)
    elif dense := dense_action(op):
        probe = np.exp(2j * np.pi * np.random.default_rng(0).random((2**op.shape.data, 1)))
        stated = op.act(probe, False)
        same = stated is not None and np.abs(dense(probe, False) - stated).max() < ROUNDING
        return True if same else dense
    elif (block := sparse_block(op)) is None:
        return False
    return lambda state, adjoint: (block.T @ state.conj()).conj() if adjoint else block @ state


def _run(op: Op, state: State, adjoint: bool, use_actions: bool) -> State:
    before, after, selected = _roles(op, range(op.width), adjoint)
    machine = _Machine(RegisterState(state, before), op.width, use_actions)
    call = Apply(op, tuple(range(op.width)), inverse=adjoint)
    if isinstance(op, Gate):
        machine.apply(call, frozenset())
    else:
        machine.expand(call, frozenset(selected))
    return machine.state.dense(after)


def _roles(op: Op, wires: Sequence[int], inverse: bool) -> tuple[list[int], list[int], list[int]]:
    """The wires that carry the input, those that carry the result, and those post-selected."""
    outputs, data, _ = op.shape
    narrow, wide = list(wires[outputs : outputs + data]), list(wires[: outputs + data])
    before, after = (wide, narrow) if inverse else (narrow, wide)
    return before, after, [wire for wire in wires if wire not in after]


def _plain_calls(op: Op, adjoint: bool) -> list[Apply] | None:
    """The calls in order, if the op's block is just the product of theirs: none is controlled,
    and each one's zero wires are fresh and its post-selected wires are never used again."""
    ordered = steps(op)[::-1] if adjoint else steps(op)
    calls = [step.call.inverted() if adjoint else step.call for step in ordered if step.call]
    if len(calls) < len(ordered) or work_size(op) or any(c.controls or c.op == AND for c in calls):
        return None
    before, _, selected = _roles(op, range(op.width), adjoint)
    live, final, spent = set(before), set(selected), set[int]()
    for call in calls:
        inputs, results, dropped = _roles(call.op, call.wires, call.inverse)
        if (call.touched - set(inputs)) & live or call.touched & spent or set(dropped) - final:
            return None
        live.update(results)
        spent.update(dropped)
    # Flags that stay in the state would double it each, where the machine keeps it thin.
    return None if (live - spent) & final else calls


def _compose(op: Op, calls: Sequence[Apply], state: State, adjoint: bool) -> State:
    """Run plain calls on a dense array, which takes far less memory than the machine."""
    live, after, _ = _roles(op, range(op.width), adjoint)
    batch = state.shape[1]

    def gathered(wires: list[int]) -> tuple[State, list[int]]:
        """The state with these wires as its rows, and the other wires."""
        fresh = [wire for wire in wires if wire not in live]
        padded = (
            np.pad(state.reshape(1, -1), ((0, 2 ** len(fresh) - 1), (0, 0))) if fresh else state
        )
        held, others = fresh + live, [wire for wire in live if wire not in wires]
        order = [*(held.index(wire) for wire in wires + others), len(held)]
        tensor = padded.reshape(*[2] * len(held), batch).transpose(order)
        return tensor.reshape(2 ** len(wires), -1), others

    for call in calls:
        inputs, results, _ = _roles(call.op, call.wires, call.inverse)
        state, rest = gathered(inputs)
        state, live = apply_block(call.op, state, call.inverse), results + rest
    return gathered(after)[0]


class _Machine:
    """`final` is always the set of qubits that are post-selected with no further use."""

    def __init__(self, state: RegisterState, width: int, use_actions: bool) -> None:
        self.state = state
        self.use_actions = use_actions
        self.unused = count(width)
        self.spare: list[int] = []

    def apply(self, call: Apply, final: frozenset[int]) -> None:
        if isinstance(call.op, Gate):
            self._gate(call, call.op, self.state.where(call.controls))
        elif not (self.use_actions and self._act(call, final)):
            self.expand(call, final.intersection(call.wires))

    def expand(self, call: Apply, final: frozenset[int]) -> None:
        op = call.op
        work = [self.spare.pop() if self.spare else next(self.unused) for _ in range(work_size(op))]
        qubit = (*call.wires, *work)
        own_final = {wire for wire, place in enumerate(call.wires) if place in final}
        self._sequence(steps(op), call, qubit, own_final)
        self._require_zero(work, True, f"{op.name} leaves a work qubit dirty.")
        self.state.project(work)
        self.spare.extend(work)

    def _sequence(
        self, sequence: Sequence[Step], outer: Apply, qubit: Sequence[int], final: set[int]
    ) -> None:
        ordered = sequence[::-1] if outer.inverse else sequence
        last_use = {wire: i for i, step in enumerate(ordered) for wire in final & step.touched}
        for i, step in enumerate(ordered):
            ending = frozenset(qubit[wire] for wire, last in last_use.items() if last == i)
            if step.call:
                self.apply(step.placed(outer, qubit), ending)
            else:
                for _ in range(step.count):
                    self._sequence(step.steps, outer, qubit, set())
            self.state.project(list(ending))

    def _act(self, call: Apply, final: frozenset[int]) -> bool:
        """Use the stated action, which holds if the op's zero wires are zero and its
        post-selected wires really are post-selected next."""
        if not states_action(call.op):
            return False
        before, after, selected = _roles(call.op, call.wires, call.inverse)
        mask = self.state.where(call.controls)
        fresh = [wire for wire in call.wires if wire not in before]
        if not final.issuperset(selected) or not self.state.is_zero(fresh, mask):
            return False
        # An op on work qubits would spread a thin state over a huge dense block.
        occupied = sum(wire in self.state.bits for wire in before)
        thin = 2**occupied > 64 * len(self.state) and len(before) > 22
        limit = max(64 * len(self.state), 2**24)
        return not thin and self.state.transform(
            lambda block: _action(call.op, block, call.inverse), before, after, mask, limit
        )

    def _gate(self, call: Apply, gate: Gate, mask: Mask) -> None:
        state, wires = self.state, call.wires
        if gate == AND:
            if not call.inverse:
                self._require_zero(wires, mask, "An And's target is not zero before it.")
            state.flip(wires[0], mask)
            if call.inverse:
                self._require_zero(wires, mask, "An And's inverse does not clear its target.")
            return
        if gate == X:
            state.flip(wires[0], mask)
            return
        if gate == SWAP:
            differ = mask & (state.bit(wires[0]) ^ state.bit(wires[1]))
            state.flip(wires[0], differ)
            state.flip(wires[1], differ)
            return
        matrix = gate.matrix().conj().T if call.inverse else gate.matrix()
        if not wires:
            state.multiply(matrix[0, 0], mask)
        elif matrix[0, 1] == 0:
            state.multiply(matrix[0, 0], mask & ~state.bit(wires[0]))
            state.multiply(matrix[1, 1], mask & state.bit(wires[0]))
        else:
            state.transform(matrix.__matmul__, wires, wires, mask)

    def _require_zero(self, wires: Sequence[int], mask: Mask | bool, message: str) -> None:
        for wire in wires:
            if wire in self.state.bits:
                stray = self.state.amplitudes[self.state.bits[wire] & mask]
                if np.abs(stray).max(initial=0) > DIRTY:
                    raise PdeqError(message)
