"""The statistics of noise. Each bound is about five standard deviations past what is expected of
the largest of that many independent samples."""

from itertools import product

import numpy as np
import pytest
import sympy
from scipy import fft, stats

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ops.rotations.pieces import walsh
from pdeq.compiler.pde.box import Interval
from pdeq.compiler.pde.noise import noise, voxel_values

LINE = (Interval("x", sympy.S(0), sympy.S(1)),)
# Whole media in one to three dimensions, and a corner of the 4096^3 one.
MEDIA = [(16, (2**16,)), (8, (256, 256)), (6, (64, 64, 64)), (12, (64, 64, 64))]


def medium(seed, voxel_bits, shape):
    return voxel_values(seed, voxel_bits, np.indices(shape))


def largest_of(count):
    """What `count` standard normal samples stay under, but for one time in 10,000."""
    return stats.norm.isf(0.5e-4 / count)


def defects(values):
    """The tests that a medium fails."""
    size, failed = values.size, []
    if stats.kstest(values.ravel(), "uniform").pvalue < 1e-4:
        failed.append("uniformity")
    digits = [np.where(values * 2**place % 1 < 0.5, 1.0, -1.0) for place in (0, 1, 8)]
    for name, field in enumerate([(values - 0.5) * 12**0.5, *digits, digits[0] * digits[1]]):
        power = np.abs(fft.fftn(field)) ** 2 / size
        scores = {
            "mean": (field.sum(), 1),
            # At every lag, axes and diagonals included. A lag of half the box counts pairs twice.
            "autocorrelation": (fft.ifftn(power).real.ravel()[1:] / 2**0.5, size),
            "linearity": (walsh(field.ravel()), size),
        }
        failed += [
            f"{test} {name}"
            for test, (sums, count) in scores.items()
            if np.abs(sums).max() / size**0.5 > largest_of(count)
        ]
        half = power[1 : len(power) // 2].ravel()
        if stats.kstest(half, "expon").pvalue < 1e-4 or half.max() > np.log(1e4 * size):
            failed.append(f"spectrum {name}")
    # Blocks of 2 x 2 x 2 index bits, where a hash of low degree would fix the parity.
    cube = digits[0].reshape((2,) * (size.bit_length() - 1))
    for places in product(range(0, cube.ndim, 5), range(1, cube.ndim, 5), range(2, cube.ndim, 5)):
        blocks = np.moveaxis(cube > 0, places, (0, 1, 2)).reshape(8, -1)
        counts = np.bincount(np.packbits(blocks, axis=0)[0], minlength=256)
        if stats.chisquare(counts).pvalue < 1e-6:
            failed.append(f"blocks {places}")
    return failed


@pytest.mark.parametrize(("voxel_bits", "shape"), MEDIA)
def test_a_medium_looks_random(voxel_bits, shape):
    assert not defects(medium(1, voxel_bits, shape))


def test_the_statistics_pass_a_good_generator_and_fail_a_quadratic_hash():
    assert not defects(np.random.default_rng(0).random((256, 256)))
    i, j = np.indices((256, 256))
    values = (np.bitwise_count(i & j) % 2 + np.random.default_rng(0).random(i.shape)) / 2
    assert any(test.startswith("blocks") for test in defects(values))


def test_seeds_are_independent():
    media = np.array([medium(seed, 4, (16, 16, 16)).ravel() for seed in range(40)])
    for field in (media, media < 0.5):
        pairs = np.corrcoef(field)[np.triu_indices(40, 1)] * 64
        assert np.abs(pairs).max() < largest_of(len(pairs))
        assert stats.kstest(pairs, "norm").pvalue > 1e-4
    fractions = ((media < 0.5).sum(axis=1) - 2048) / 32
    assert stats.kstest(fractions, "norm").pvalue > 1e-4


def test_values_never_change():
    assert (medium(1, 1, (2, 2)).ravel() * 2**24).astype(int).tolist() == [
        4145984,
        6931592,
        2636476,
        2169392,
    ]


def test_noise_is_constant_on_a_voxel_and_held_past_a_wall():
    values = [noise(5, 4, LINE).subs(LINE[0].symbol, at) for at in (-0.1, 0, 0.24, 0.25, 0.9, 1.1)]
    assert values[0] == values[1] == values[2] != values[3] != values[4] == values[5]


@pytest.mark.parametrize(("seed", "voxels"), [(0.5, 4), (1, 6), (1, 0), (1, 2**41)])
def test_bad_arguments_are_refused(seed, voxels):
    with pytest.raises(PdeqError, match="of noise must be"):
        noise(seed, voxels, LINE)
