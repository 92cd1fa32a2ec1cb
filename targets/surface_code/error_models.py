"""How often a tile of the surface code fails."""

from dataclasses import dataclass

THRESHOLD = 0.01  # as the published models state it
MAX_DISTANCE = 201  # 80,000 qubits a tile: past any machine


@dataclass(frozen=True)
class ErrorModel:
    """A tile fails with probability prefactor (p / threshold)^((d + 1) / 2), in each cycle if
    `each_cycle`, or else in d cycles."""

    prefactor: float
    threshold: float
    each_cycle: bool
    origin: str

    def per_cycle(self, error_rate: float, distance: int) -> float:
        rate = self.prefactor * (error_rate / self.threshold) ** ((distance + 1) / 2)
        return rate if self.each_cycle else rate / distance

    def __str__(self) -> str:
        period = "each cycle" if self.each_cycle else "d cycles"
        return (
            f"{self.prefactor:g} (p / {self.threshold:g})^((d + 1) / 2) in {period} ({self.origin})"
        )


ERROR_MODELS = {
    # Above every rate that benchmarks/logical_errors.py and stim_layout.py sample.
    "stim": ErrorModel(0.07, 0.009, True, "a bound on Stim and PyMatching, both bases counted"),
    "beverland": ErrorModel(0.03, THRESHOLD, False, "Beverland et al., as in QDK"),
    "gidney-fowler": ErrorModel(0.1, THRESHOLD, True, "Fowler and Gidney"),
}
