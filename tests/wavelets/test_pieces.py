import random
from functools import cache

import mpmath
import numpy as np
import pytest
from scipy.stats import ortho_group

from pdeq.compiler.classical.levels import paper_values
from pdeq.compiler.classical.wavelets import givens
from pdeq.compiler.classical.wavelets.givens import brick_wall, factored
from pdeq.compiler.classical.wavelets.pieces import HADAMARD, wavelet_pieces

BITS = 40
DIGITS = 60


def exact_filters(wavelet):
    """Closed forms, since a stored filter is not smooth enough to difference over 2^40 points."""
    root2 = mpmath.sqrt(2)
    if wavelet == "cdf53":
        low, high = [0, 2, 4, 2, 0, 0], [0, 1, 2, -6, 2, 1]
        return [[tap * root2 / 8 for tap in taps] for taps in (low, high)]
    a = mpmath.sqrt(10)
    b = mpmath.sqrt(5 + 2 * a)
    numerators = [1 + a + b, 5 + a + 3 * b, 10 - 2 * a + 2 * b, 10 - 2 * a - 2 * b]
    low = [tap / (16 * root2) for tap in [*numerators, 5 + a - 3 * b, 1 + a - b]]
    return low, [(-1) ** i * tap for i, tap in enumerate(reversed(low))]


def exact_wavelet(wavelet, level):
    """The entries of the level's first column of W^T, by running the filter bank on one point."""
    low, high = exact_filters(wavelet)

    @cache
    def entry(bits, point):
        size, origin = 2**bits, len(low) // 2 - 1
        if bits == level:
            return sum(tap for i, tap in enumerate(high) if (i - origin - point) % size == 0)
        sources = ((tap, point + origin - i) for i, tap in enumerate(low))
        return sum(tap * entry(bits - 1, at % size // 2) for tap, at in sources if at % 2 == 0)

    return lambda point: entry(BITS, point % 2**BITS)


def contracted(pieces, level, cell, offset):
    head, after = pieces.heads[level], pieces.sites_after_head(level)
    (row,) = np.flatnonzero(head.cells == cell)
    vector = (HADAMARD @ head.amplitudes[row])[offset >> after]
    for depth in reversed(range(after)):
        vector = vector @ pieces.sites[depth][:, offset >> depth & 1]
    return vector[0]


@pytest.mark.parametrize("level", [1, 2, 7, 25, 40])
@pytest.mark.parametrize(
    ("wavelet", "derivative"), [("db3", 0), ("db3", 1), ("db3", 2), ("cdf53", 0), ("cdf53", 1)]
)
def test_the_states_at_forty_bits_match_sixty_digit_differences(wavelet, derivative, level):
    scales = tuple(2.0 ** (derivative * (BITS - own)) * (own == level) for own in range(BITS + 1))
    pieces = wavelet_pieces(wavelet, derivative, (scales,), 1e-13)
    stencil = [{0: 1}, {0: -1, 1: 1}, {-1: -1, 0: 2, 1: -1}][derivative]
    rng, length = random.Random(level), 2 ** (BITS - level + 1)
    found, expected = [], []
    with mpmath.workdps(DIGITS):
        entry = exact_wavelet(wavelet, level)
        for cell in pieces.heads[level].cells.tolist():
            for offset in (0, length - 1, *(rng.randrange(length) for _ in range(3))):
                point = cell * length + offset + pieces.shift
                expected.append(float(sum(w * entry(point + by) for by, w in stencil.items())))
                found.append(contracted(pieces, level, cell, offset))
    assert np.abs(np.subtract(found, expected)).max() < 1e-10 * np.abs(expected).max()


def test_the_differences_of_cdf53_are_product_states():
    pieces = wavelet_pieces("cdf53", 1, (paper_values(BITS),), 1e-12)
    assert {site.shape for site in pieces.sites} == {(1, 2, 1)}


def test_decaying_levels_need_no_bond_at_the_finest_bits():
    sites = wavelet_pieces("db3", 0, (paper_values(BITS),), 1e-6).sites
    assert [len(site) for site in sites[:12]] == [1] * 12
    assert len(sites[-1]) == 5


@pytest.mark.parametrize("size", [2, 3, 4, 7, 12])
def test_a_brick_wall_multiplies_to_its_matrix(size):
    matrix = ortho_group.rvs(size, random_state=size)
    turns, signs = brick_wall(matrix)
    product = np.diag(signs)
    for i, t in turns:
        product[i : i + 2] = [[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]] @ product[i : i + 2]
    assert np.abs(product - matrix).max() < 1e-13


@pytest.mark.parametrize(("wavelet", "derivative"), [("db3", 1), ("db4", 0), ("cdf97", 1)])
def test_the_angles_do_not_depend_on_the_choices_that_lapack_makes(
    wavelet, derivative, monkeypatch
):
    def angles():
        pieces = wavelet_pieces.__wrapped__(wavelet, derivative, (paper_values(7),), 1e-5)
        sites = factored(pieces.sites)
        return np.concatenate([p.ravel() for s in sites for p in (s.split, s.layers, s.basis)])

    expected, rng = angles(), np.random.default_rng(0)
    svd, cossin = np.linalg.svd, givens.cossin

    def other_svd(matrix):
        _, sizes, rows = svd(matrix)
        return None, sizes, rows * rng.choice([-1, 1], (len(rows), 1))

    def other_cossin(square, size, *others, **options):
        turned = square.copy()
        turned[:, size:] = square[:, size:] @ np.linalg.qr(rng.normal(size=(size, size))).Q
        lefts, found, (right, _) = cossin(turned, size, *others, **options)
        order, signs = rng.permutation(size), rng.choice([-1, 1], size)
        upper, lower, basis = (part[:, order] * signs for part in (*lefts, right.T))
        return (upper, lower), found[order], (basis.T, None)

    monkeypatch.setattr(np.linalg, "svd", other_svd)
    monkeypatch.setattr(givens, "cossin", other_cossin)
    np.testing.assert_allclose(angles(), expected, atol=1e-9)
