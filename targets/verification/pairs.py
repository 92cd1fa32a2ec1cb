"""Compare two forms of one op on sampled inputs, with stand-ins for callees that are too large."""

from collections import Counter
from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdeq.compiler.ir.core import Apply, Block, Op, Shape
from pdeq.compiler.ir.walk import call_counts
from pdeq.targets.simulators.sliced.code import Code
from pdeq.targets.simulators.sliced.machine import OutOfReachError
from pdeq.targets.stream import gate_counts
from pdeq.targets.verification import limits
from pdeq.targets.verification.gates import Translator
from pdeq.targets.verification.sampling import NoValidInputError, Sampler, sampled_inputs
from pdeq.targets.verification.stand_ins import (
    Identify,
    Key,
    as_itself,
    callee_keys,
    key_of,
    stand_in_calls,
    with_stand_ins,
)

ROUNDING = 1e-8
# The inputs, whether only paths are followed, and whether the op is inverted. A QFT reverses its
# qubits last, so paths through it are certain only backwards.
TRIALS = ((512, False, False), (16, False, False), (128, True, False), (128, True, True))


@dataclass(frozen=True)
class Pair:
    """`found` should do what `expected` does under `controls`, to within `budget`."""

    expected: Op
    found: Op
    controls: int
    budget: float
    identify: Identify  # for the callees of `found`
    code: Callable[[Op], Code]  # for `found` once it has its stand-ins
    has_phase: bool


class Outcome(NamedTuple):
    distance: float
    allowed: float
    replaced: Set[Key]  # the callees that had stand-ins
    even: bool  # whether both forms called each of them equally often

    @property
    def agrees(self) -> bool:
        return self.distance <= self.allowed


class Comparer:
    """Give it callees first. One that proves large or dense has a stand-in from then on."""

    def __init__(self, seed: int) -> None:
        self.translator = Translator()
        self._sampler = Sampler(np.random.default_rng(seed))
        self._opaque: set[Key] = set()

    def compare(self, pair: Pair, needed: Set[Key] = frozenset()) -> Outcome:
        """The `needed` callees get no stand-in. Raises OutOfReachError, or FileFaultError."""
        if self._sampler.work > limits.MAX_ALL_OPS_WORK:
            raise OutOfReachError("the other ops took all the work that a check may do")
        keys = self._opaque - needed
        try:
            return self._with_stand_ins(pair, keys)
        except OutOfReachError:
            self._opaque.add(key_of(pair.expected))
            if not (callees := callee_keys(pair.found, pair.identify) - keys - needed):
                raise
            return self._with_stand_ins(pair, keys | callees)

    def _with_stand_ins(self, pair: Pair, keys: set[Key]) -> Outcome:
        """A pass may cancel or open up calls. Then the two forms may differ with stand-ins though
        they agree without, so the callees concerned run as they are if they can."""
        outcome, flips = None, True
        while True:
            expected = with_stand_ins(pair.expected, keys, as_itself, flips)
            found = with_stand_ins(pair.found, keys, pair.identify, flips)
            first, second = stand_in_calls(expected), stand_in_calls(found)
            uneven = {key for key in keys if first[repr(key)] != second[repr(key)]}
            if not (lone := {key for key in uneven if not first[repr(key)] * second[repr(key)]}):
                try:
                    sizes = self._distance(replace(pair, expected=expected, found=found))
                except OutOfReachError as refusal:
                    if isinstance(refusal, NoValidInputError) and flips and first:
                        flips = False  # a callee may be lent work wires, which it must restore
                        continue
                    if outcome is None:
                        raise
                    return outcome
                outcome = Outcome(*sizes, {key for key in keys if first[repr(key)]}, not uneven)
                if not outcome.agrees and pair.has_phase and flips and first:
                    flips = False  # a pass may rely on the wires that a callee leaves alone
                    continue
                if outcome.agrees or outcome.even:
                    return outcome
            keys = keys - (lone or uneven)

    def _distance(self, pair: Pair) -> tuple[float, float]:
        op, controls, sampler = pair.expected, pair.controls, self._sampler
        gates = gate_counts(pair.found)[pair.found]
        if max(gates, gate_counts(op)[op]) > limits.MAX_OP_GATES:
            raise OutOfReachError(f"it has over {limits.MAX_OP_GATES:,} gates")
        start, (outputs, data, flags) = sampler.work, op.shape
        sampler.work += gates * limits.GATE_WORK
        allowed = pair.budget + 2 * _declared_rounding(op) + ROUNDING
        reason, codes = "it moves its qubits after their last branching", {}
        for count, paths, inverse in TRIALS:
            if inverse and (outputs or flags):
                continue
            if inverse not in codes:
                call = Apply(op, tuple(range(controls, controls + op.width)), inverse=inverse)
                back = Apply(pair.found, tuple(range(pair.found.width)), inverse=True)
                codes[inverse] = (
                    self.translator.code(_alone(call.when(*range(controls)))),
                    pair.code(_alone(back) if inverse else pair.found),
                )
            free = sampled_inputs(controls + data, count, sampler.random)
            free = np.resize(free, (count, controls + data)) if paths else free
            inputs = np.zeros((len(free), controls + op.width), dtype=bool)
            inputs[:, [*range(controls), *range(controls + outputs, inputs.shape[1] - flags)]] = (
                free
            )
            try:
                distance = sampler.distance(*codes[inverse], inputs, paths, pair.has_phase)
            except NoValidInputError:
                raise
            except OutOfReachError as refusal:
                reason = str(refusal)
                continue
            if count < TRIALS[0][0] or sampler.work - start > limits.STAND_IN_WORK:
                self._opaque.add(key_of(op))
            limit = allowed * (1 + paths)  # a mean over few paths is noisy
            if distance.size <= limit or distance.certain:
                return distance.size, limit
        raise OutOfReachError(reason)


def _alone(call: Apply) -> Op:
    return Block("CHECKED", Shape(data=len(call.touched)), (call,))


def _declared_rounding(op: Op) -> float:
    """Some ops may round their angles otherwise on a phase gradient, within their own error."""
    total = 0.0
    for callee, count in calls_of(op).items():
        source = callee.stands_for if isinstance(callee, Block) and callee.stands_for else callee
        if type(source).gradient_form is not Op.gradient_form:
            total += count * source.error
    return total


def calls_of(main: Op) -> Counter[Op]:
    calls: Counter[Op] = Counter()
    for (op, _), count in call_counts(main).items():
        calls[op] += count
    return calls
