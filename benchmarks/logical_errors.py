"""The default error model against memory experiments in Stim, decoded by PyMatching.

Run alone, it prints the table in docs/surface-code.md.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pdeq.targets.surface_code.error_models import ERROR_MODELS

DISTANCES = {1e-4: (3,), 5e-4: (3, 5), 1e-3: (3, 5, 7, 9), 2e-3: (5, 7, 9), 5e-3: (7, 11, 15)}
FAILURES = 200  # in each basis, for a standard error of 5% in their sum
MOST_DETECTIONS = 1e10  # detectors times shots, for each basis: a few minutes
BATCH = 2**12


class Rate(NamedTuple):
    value: float
    failures: int

    @property
    def error(self) -> float:
        return self.value / math.sqrt(max(self.failures, 1))


def failure_rate(circuit: Any, failures: int = FAILURES, seed: int = 0) -> Rate:
    """How often the decoder gets any observable wrong."""
    import pymatching

    model = circuit.detector_error_model(decompose_errors=True)
    decoder = pymatching.Matching.from_detector_error_model(model)
    sampler = circuit.compile_detector_sampler(seed=seed)
    wrong = shots = 0
    while wrong < failures and shots * circuit.num_detectors < MOST_DETECTIONS:
        events, flips = sampler.sample(BATCH, separate_observables=True, bit_packed=True)
        guesses = decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
        wrong += int((guesses != flips).any(axis=1).sum())
        shots += BATCH
    return Rate(wrong / shots, wrong)


def memory_rate(error_rate: float, distance: int, failures: int = FAILURES) -> Rate:
    """Of one tile in d cycles, both bases together. Gates and idle data depolarise, and resets
    and measurements flip, all at `error_rate`."""
    import stim

    rates = [
        failure_rate(
            stim.Circuit.generated(
                f"surface_code:rotated_memory_{basis}",
                distance=distance,
                rounds=distance,
                after_clifford_depolarization=error_rate,
                before_round_data_depolarization=error_rate,
                after_reset_flip_probability=error_rate,
                before_measure_flip_probability=error_rate,
            ),
            failures,
        )
        for basis in "xz"
    ]
    return Rate(sum(rate.value for rate in rates), sum(rate.failures for rate in rates))


def samples() -> Iterator[tuple[float, int, Rate, dict[str, float]]]:
    for error_rate, distances in DISTANCES.items():
        for d in distances:
            models = {name: d * m.per_cycle(error_rate, d) for name, m in ERROR_MODELS.items()}
            yield error_rate, d, memory_rate(error_rate, d), models


def run() -> list[dict[str, Any]]:
    return [
        {
            "name": f"Sampled failure over the default model's, at most: p = {rate:g}, d = {d}",
            "ratio": sampled.value / models["stim"],
            "target": 1,
            "detail": f"{sampled.value:.2e} from {sampled.failures} failures",
        }
        for rate, d, sampled, models in samples()
    ]


def main() -> None:
    names = " | ".join(f"`{name}`" for name in ERROR_MODELS)
    print(f"| p | d | Sampled | Failures | {names} |\n|{'--:|' * (4 + len(ERROR_MODELS))}")
    for rate, d, sampled, models in samples():
        ratios = " | ".join(f"{model / sampled.value:.2g}" for model in models.values())
        print(
            f"| {rate:g} | {d} | {sampled.value:.1e} | {sampled.failures} | {ratios} |", flush=True
        )


if __name__ == "__main__":
    main()
