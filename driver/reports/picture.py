"""A figure that shows itself in a notebook. Importing this imports Matplotlib."""

import io

from matplotlib.figure import Figure


class Picture(Figure):
    """A notebook draws a plain Figure only once pyplot has been imported."""

    def png(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()

    _repr_png_ = png
