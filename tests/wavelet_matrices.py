"""Dense matrices built from PyWavelets alone, for the tests to compare against."""

import warnings

import numpy as np
import pywt

from pdeq.compiler.classical.levels import standard_index

NAMES = {"cdf53": "rbio2.2", "cdf97": "rbio4.4"}


def wavelet_matrix(bits, wavelet, order="standard"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PyWavelets warns about full-depth transforms
        parts = pywt.wavedec(
            np.eye(2**bits), NAMES.get(wavelet, wavelet), "periodization", level=bits, axis=0
        )
    matrix = np.concatenate(parts)
    return matrix if order == "standard" else matrix[standard_index(bits)]


def difference_matrix(bits, step):
    return (np.roll(np.eye(2**bits), 1, axis=1) - np.eye(2**bits)) / step
