import itertools
import math
import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
from qiskit.synthesis import gridsynth_rz

from pdeq.compiler.ir.gates import FIXED_GATES, Phase
from pdeq.targets.clifford_t.cyclotomic import abs_squared, with_abs_squared
from pdeq.targets.clifford_t.lattice import Lattice
from pdeq.targets.clifford_t.synthesis import synthesise, synthesise_all


def matrix(word):
    plain = (FIXED_GATES[name[0].upper()].matrix() for name in word.gates)
    factors = [m.conj() if "dg" in name else m for name, m in zip(word.gates, plain, strict=True)]
    return np.exp(1j * word.phase) * reduce(np.matmul, reversed(factors), np.eye(2))


@pytest.mark.parametrize("error", [0.3, 1e-2, 1e-5, 1e-9, 1e-12])
def test_words_meet_their_error_in_operator_norm(error):
    for angle in (
        1e-7,
        3 * error,
        2 * math.atan(0.5),
        math.pi / 8,
        math.pi / 4 + 1e-9,
        0.3,
        1.0,
        2.5,
        math.pi - 1e-3,
    ):
        word = synthesise(angle, error)
        for found, sign in ((word, 1), (word.inverted(), -1)):
            distance = np.linalg.norm(matrix(found) - Phase(sign * angle).matrix(), 2)
            assert distance == pytest.approx(word.error, abs=5e-14)
        assert word.error <= error
        assert word.t_count <= 4 * math.log2(1 / error) + 4


@pytest.mark.parametrize("seed", range(4))
def test_all_words_together_keep_to_the_budget_and_use_most_of_it(seed):
    rng = np.random.default_rng(seed)
    uses = {rng.uniform(0, math.pi): int(10 ** rng.uniform(0, seed)) for _ in range(30)}
    words = synthesise_all(uses, 1e-5)
    spent = sum(uses[angle] * word.error for angle, word in words.items())
    assert 0.8 < spent / (1e-5 * sum(uses.values())) <= 1


def test_words_are_the_same_in_another_process_and_order():
    cases = [(0.1 * k, 10.0**-k) for k in range(2, 16)]
    script = (
        "from pdeq.targets.clifford_t.synthesis import synthesise\n"
        f"print([synthesise(*case) for case in {cases[::-1]}][::-1])"
    )
    other = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert other.stdout.strip() == str([synthesise(*case) for case in cases])


@pytest.mark.parametrize("error", [1e-3, 1e-8])
def test_words_are_as_short_as_qiskits(error):
    angles = np.random.default_rng(0).uniform(0, math.pi, 40)
    # Qiskit keeps within half of the error that it is asked for.
    theirs = sum(gridsynth_rz(angle, 2 * error).count_ops()["t"] for angle in angles)
    assert sum(synthesise(angle, error).t_count for angle in angles) <= 1.003 * theirs


def test_the_norm_equation_is_solved_whenever_it_can_be():
    possible = {abs_squared(t) for t in itertools.product(range(-6, 7), repeat=4)}
    for a, b in itertools.product(range(-3, 49), range(-35, 36)):
        x = (a, b, 0, -b)
        t = with_abs_squared(x)
        assert (t is not None) == (x in possible)
        assert t is None or abs_squared(t) == x


@pytest.mark.parametrize("seed", range(5))
def test_the_lattice_search_finds_what_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    basis = (np.tril(rng.integers(-2, 3, (3, 3)), -1) + np.eye(3, dtype=int)) @ (
        1000 * np.eye(3, dtype=int) + rng.integers(-200, 200, (3, 3))
    )
    centre = rng.integers(-1000, 1000, 3)
    box = np.mgrid[-30:31, -30:31, -30:31].reshape(3, -1).T
    expected = box[np.linalg.norm(box @ basis - centre, axis=1) <= 2000]
    lattice = Lattice(basis.tolist())
    found = lattice.points_near(lattice.coordinates(centre.tolist()), 2000**2)
    assert len(expected) > 10
    assert sorted(found) == expected.tolist()


def test_the_count_does_not_hang_on_whether_two_angles_are_the_same_double():
    angles = [0.1 + 0.07 * k for k in range(20)]
    together = dict.fromkeys(angles, 3) | {angles[-1]: 4}
    apart = dict.fromkeys(angles, 3) | {angles[-1]: 2, math.nextafter(angles[-1], 9): 2}
    first, second = (synthesise_all(uses, 1e-6) for uses in (together, apart))
    assert [first[angle].gates for angle in angles] == [second[angle].gates for angle in angles]
