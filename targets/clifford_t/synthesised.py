"""A lowered circuit with a word, or else a modelled cost, for each of its rotations."""

import math
from functools import cached_property, lru_cache

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.ir.gates import Gate, GlobalPhase, Phase
from pdeq.compiler.ir.walk import call_counts
from pdeq.compiler.lowering.lower import lower
from pdeq.compiler.lowering.tally import modelled_rotation_cost
from pdeq.targets.clifford_t.gadgets import statements
from pdeq.targets.clifford_t.synthesis import Word, synthesise_all
from pdeq.targets.limits import TRY_ESTIMATE, has_stand_in_phases, require_at_most, require_phases

# The writer's limits. A count within them synthesises every angle, at a few milliseconds each.
MAX_LINES = 10**9
MAX_ANGLES = 2000
MIN_ERROR = 1e-15  # angles are doubles, so a finer word would only copy their rounding

FEW_ANGLES = 200  # so few are synthesised for a count even if the circuit cannot be written
MIN_COUNTED_ERROR = 1e-25
LINES_PER_ROTATION_T = 2.5  # each T in a word has an H, and half of them have an S


def modelled_word_t(mean_error: float) -> int:
    return math.ceil(modelled_rotation_cost(mean_error))


class SynthesisedCircuit:
    """What the counts, the writer and the sparse engine must agree on."""

    def __init__(self, circuit: Circuit) -> None:
        self.source = circuit
        self.lowered = lower(circuit)
        self.qubits = Allocation(self.lowered.circuit).qubits
        self.modelled_t = modelled_word_t(self.lowered.rotation_error)
        calls = call_counts(self.lowered.circuit.main)
        self._gates = {key: n for key, n in calls.items() if isinstance(key[0], Gate)}

    def check_writable(self) -> None:
        """Refuse a circuit that is past the writer's limits. This synthesises nothing."""
        require_phases(self.source)
        purpose = "to write as Clifford+T"
        require_at_most(self.expected_lines, MAX_LINES, "lines or so", purpose)
        angles = len(self.lowered.tally.angles)
        require_at_most(angles, MAX_ANGLES, "distinct rotation angles", purpose)
        if angles and self.lowered.rotation_error < MIN_ERROR:
            raise PdeqError(
                f"Each rotation would need a precision of {self.lowered.rotation_error:.1e}, and "
                f"Clifford+T is written down to {MIN_ERROR:.0e}. Raise epsilon. {TRY_ESTIMATE}"
            )

    @cached_property
    def words(self) -> dict[float, Word] | None:
        """The word for each angle, or None if the rotations' cost is modelled."""
        angles, error = self.lowered.tally.angles, self.lowered.rotation_error
        try:
            self.check_writable()
        except PdeqError:
            too_hard = len(angles) > FEW_ANGLES or (angles and error < MIN_COUNTED_ERROR)
            if too_hard or has_stand_in_phases(self.source):
                return None
        return synthesise_all(angles, error)

    def rotation_t(self, angle: float) -> int:
        return self.modelled_t if self.words is None else self.words[abs(angle)].t_count

    @cached_property
    def expected_lines(self) -> int:
        """The file's statements, with each word's length modelled."""
        word = round(LINES_PER_ROTATION_T * self.modelled_t)
        return self._lines_outside_words + word * self.lowered.tally.rotations

    @property
    def lines(self) -> int:
        if self.words is None:
            return self.expected_lines
        uses = self.lowered.tally.angles
        in_words = sum(uses[angle] * len(word.gates) for angle, word in self.words.items())
        return self._lines_outside_words + in_words

    @cached_property
    def _lines_outside_words(self) -> int:
        fixed = ((key, n) for key, n in self._gates.items() if not isinstance(key[0], Phase))
        return sum(n * len(statements(gate, inverse)) for (gate, inverse), n in fixed)

    @property
    def global_phase(self) -> float:
        """The program's state is exp(i global_phase) times the file's."""
        assert self.words is not None
        terms = []
        for (gate, inverse), n in self._gates.items():
            if isinstance(gate, Phase | GlobalPhase):
                angle = self.words[gate.angle].phase if isinstance(gate, Phase) else gate.angle
                terms.append(-n * angle if inverse else n * angle)
        return math.remainder(math.fsum(terms), math.tau)


@lru_cache(maxsize=2)
def synthesise_circuit(circuit: Circuit) -> SynthesisedCircuit:
    return SynthesisedCircuit(circuit)
