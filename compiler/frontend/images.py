"""PNG and TIFF images as arrays of brightness."""

import io
import warnings

import numpy as np
from PIL import Image, ImageSequence

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.resampling import MAX_VALUES
from pdeq.compiler.pde.box import Array

_LABELS = 16  # an image that is no brighter than this holds the numbers of its phases


def read_image(content: bytes) -> tuple[Array, str]:
    """The image as it is seen, and a note. The first axis runs to the right, the second upward,
    and a third through the pages of a stack."""
    pages: list[Array] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(content), formats=("PNG", "TIFF"))
            if image.width * image.height * getattr(image, "n_frames", 1) > MAX_VALUES:
                raise Image.DecompressionBombError
            for page in ImageSequence.Iterator(image):
                pages.append(_brightness(page))
        values = np.stack(pages, axis=-1)
    except Image.DecompressionBombError:
        raise PdeqError(f"The image has more than the limit of {MAX_VALUES:,} pixels.") from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError, KeyError):
        raise PdeqError("The image is damaged, or its pages differ in size.") from None
    white = {"F": 1, "I": 1}.get(image.mode, 65535 if image.mode.startswith("I;16") else 255)
    note = ""
    if white > 1 and 0 < values.max() <= _LABELS:
        note = (
            f"is nearly black: white counts as 1, and its brightest pixel as {values.max():g}/"
            f"{white}. If its pixels number the phases, multiply it by {white}."
        )
    return np.swapaxes(values[::-1], 0, 1) / white, note


def _brightness(page: Image.Image) -> Array:
    if page.mode not in ("F", "I") and not page.mode.startswith("I;16"):
        if page.has_transparency_data:
            page = Image.alpha_composite(
                Image.new("RGBA", page.size, "white"), page.convert("RGBA")
            )
        page = page.convert("L")
    return np.asarray(page, dtype=float)
