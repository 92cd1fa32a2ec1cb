"""Draw the two media of the README: python scripts/draw_media.py docs/images/media.png"""

import sys

import numpy as np

import pdeq
from pdeq.reports.figure import new_figure

# For each example: its title, and the side of the corner that is drawn.
MEDIA = {
    "checkerboard": ("checkerboard: one periodic cell", 1.0),
    "random_medium": ("random_medium: 64 x 64 of its $4096^3$ voxels", 64 / 4096),
}
PIXELS = 64


def main(path: str) -> None:
    figure, panels = new_figure(2)
    for panel, (name, (title, side)) in zip(panels, MEDIA.items(), strict=True):
        problem = pdeq.example(name).continuous
        line = (np.arange(PIXELS) + 0.5) * side / PIXELS
        points = [*np.meshgrid(line, line), line[0]][: problem.box.dimensions]
        k = problem.box.evaluate(problem.conductivity[0, 0], points)
        picture = panel.imshow(k, origin="lower", extent=(0, side, 0, side), cmap="cividis")
        panel.set(title=title, xlabel="x", ylabel="y")
        panel.locator_params(nbins=4)
    figure.colorbar(picture, ax=panels, label="conductivity k", ticks=(1, 10))
    figure.savefig(path)


if __name__ == "__main__":
    main(sys.argv[1])
