import numpy as np
import pytest
from wavelet_matrices import difference_matrix, wavelet_matrix

from pdeq.compiler.classical.levels import axis_levels, paper_values
from pdeq.compiler.classical.wavelets import energy
from pdeq.compiler.classical.wavelets.energy import bounds_condition, energy_range

SAMPLE = ["haar", "db2", "db3", "sym4", "coif3", "cdf53", "cdf97"]


@pytest.mark.parametrize("bits", [1, 2, 6])
@pytest.mark.parametrize("half_order", [0, 1, 2])
@pytest.mark.parametrize("wavelet", SAMPLE)
def test_the_range_is_that_of_the_dense_matrix(wavelet, half_order, bits):
    scaled = wavelet_matrix(bits, wavelet).T * np.take(
        paper_values(bits, half_order), axis_levels(bits)
    )
    column = np.linalg.matrix_power(difference_matrix(bits, 2.0**-bits), half_order) @ scaled
    eigenvalues = np.linalg.svd(column[:, 1:], compute_uv=False) ** 2
    low, high, basis = energy_range(wavelet, half_order, bits)
    assert (low, high) == pytest.approx((eigenvalues[-1], eigenvalues[0]), rel=1e-7)
    assert basis == "computed"


@pytest.mark.parametrize("half_order", [0, 1, 2])
@pytest.mark.parametrize("wavelet", SAMPLE)
def test_an_extrapolated_range_holds_the_one_from_every_frequency(wavelet, half_order):
    true_low, true_high = energy._ends(wavelet, half_order, 16, 16, 1e-4)
    low, high, basis = energy_range(wavelet, half_order, 16)
    assert basis == "extrapolated"
    assert true_high <= high <= 1.02 * true_high
    assert low <= true_low
    assert low >= (0.02 if (wavelet, half_order) == ("haar", 2) else 0.98) * true_low


@pytest.mark.parametrize(
    ("wavelet", "half_order"), [("haar", 1), ("db2", 1), ("db2", 2), ("db3", 1), ("cdf53", 0)]
)
def test_the_largest_range_holds_one_from_denser_samples(wavelet, half_order):
    denser_low, denser_high = energy._ends(wavelet, half_order, 62, 12, 1e-4)
    low, high, _ = energy_range(wavelet, half_order, 62)
    assert low <= denser_low <= denser_high <= high


@pytest.mark.parametrize("half_order", [1, 2])
@pytest.mark.parametrize("wavelet", [*SAMPLE, "db4", "db6", "sym3", "sym20", "db38", "coif17"])
def test_smoothness_says_whether_the_condition_number_settles(wavelet, half_order):
    (low, high, _), (later_low, later_high, _) = (
        energy_range(wavelet, half_order, bits) for bits in (31, 62)
    )
    settles = later_high / later_low < 1.5 * high / low
    assert bounds_condition(wavelet, half_order) == settles
