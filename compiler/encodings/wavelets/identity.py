"""No wavelets and no preconditioner, for comparison."""

from pdeq.compiler.classical.transforms import Identity, Transform
from pdeq.compiler.encodings.wavelets.family import WaveletFamily


class NoWavelet(WaveletFamily):
    @property
    def transform(self) -> Transform:
        return Identity()

    @property
    def has_levels(self) -> bool:
        return False
