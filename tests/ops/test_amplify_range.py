"""Amplification when the success probability is only known to lie in a range."""

import math

import numpy as np
import pytest

from pdeq.compiler.ir.core import Block, Shape
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.ir.gates import Ry
from pdeq.compiler.ops.amplify import amplify_across, best_rounds, gain, gain_range, safe_rounds

RANGES = [(0.01, 0.011), (1e-4, 1e-3), (1e-6, 0.02), (0.1, 0.4), (0.2, 1.0), (0.0, 0.01)]


@pytest.mark.parametrize(("low", "high"), RANGES)
def test_the_amplitude_stays_positive_and_inside_its_range(low, high):
    for probability in np.linspace(low, high, 5)[1:]:
        turn = Ry(2 * math.acos(math.sqrt(probability)))
        op, (least, most) = amplify_across(Block("TRY", Shape(flags=1), (turn(0),)), low, high)
        gates = Block("GATES", op.shape, tuple(op.expand()))
        found = apply_block(gates, np.ones((1, 1), complex)).item() / math.sqrt(probability)
        assert abs(found.imag) < 1e-9
        assert 0 < least - 1e-9 <= found.real <= most + 1e-9


@pytest.mark.parametrize(("low", "high"), RANGES[:-1])
def test_no_other_rounds_do_better_in_the_worst_case(low, high):
    angles = np.linspace(*np.arcsin(np.sqrt([low, high])), 4001)
    worst = [np.sin((2 * rounds + 1) * angles).min() for rounds in range(best_rounds(low) + 2)]
    assert safe_rounds(low, high) == np.argmax(worst)


def test_a_known_probability_gets_the_usual_rounds():
    assert all(safe_rounds(p, p) == best_rounds(p) for p in np.geomspace(1e-7, 1, 60))


def test_the_gains_of_too_many_rounds_are_still_enclosed():
    least, most = gain_range(1e-3, 0.3, 9)
    assert all(least <= gain(p, 9) <= most for p in np.linspace(1e-3, 0.3, 500))
