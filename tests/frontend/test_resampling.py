"""Tables from images, and from grids that are not 2^n wide."""

import io

import numpy as np
import pytest
from PIL import Image

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.problem import Problem

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 2)}
CUBE = {**SQUARE, "z": (0, 1)}
PICTURE = np.array([[255, 0, 0, 0]] * 3 + [[255, 255, 255, 0]], np.uint8)  # the letter L
AS_TABLE = [[1, 1, 1, 1], [1, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]]


def read(given, domain=SQUARE, folder=None):
    problem = Problem("-laplace(u) = f", domain, "dirichlet", data={"f": given}, folder=folder)
    return problem.continuous.box.tables["f"], " ".join(problem.warnings)


def centres(size, length=1):
    return length * (np.arange(size) + 0.5) / size


@pytest.mark.parametrize("suffix", ["png", "tiff"])
@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "I;16"])
def test_an_image_lies_as_it_is_seen(tmp_path, mode, suffix):
    deep = Image.fromarray(PICTURE.astype(np.uint16) * 257)
    image = deep if mode == "I;16" else Image.fromarray(PICTURE).convert(mode)
    image.save(tmp_path / f"f.{suffix}")
    table, warning = read(f"f.{suffix}", folder=tmp_path)
    assert table.tolist() == AS_TABLE and not warning


def test_a_stack_of_floats_keeps_its_values(tmp_path):
    pages = [Image.fromarray(np.full((2, 2), value, np.float32)) for value in (2.5, 400)]
    pages[0].save(tmp_path / "f.tif", save_all=True, append_images=pages[1:])
    assert read("f.tif", CUBE, tmp_path)[0].tolist() == [[[2.5, 400]] * 2] * 2


def test_an_image_of_labels_warns(tmp_path):
    Image.fromarray(PICTURE // 255).save(tmp_path / "f.png")
    assert "multiply it by 255" in read("f.png", folder=tmp_path)[1]


def test_phases_are_never_blended(tmp_path):
    rows, columns = np.ogrid[:150, :100]
    disc = (rows - 74.5) ** 2 + (columns - 49.5) ** 2 < 40**2
    Image.fromarray(disc).save(tmp_path / "f.png")
    for given, size in (("f.png", 256), ({"file": "f.png", "points": 64}, 64)):
        table, warning = read(given, folder=tmp_path)
        assert table.shape == (size, size) and set(table.ravel()) == {0, 1}
        assert table.mean() == pytest.approx(disc.mean(), rel=0.02)
        assert f"100 x 150 values, and was resampled to {size} x {size}" in warning


def test_smooth_values_are_interpolated():
    plane = lambda x, y: 1 + x[:, None] - 3 * y  # noqa: E731
    table, warning = read(plane(centres(5), centres(12, 2)))
    assert np.allclose(table, plane(centres(16), centres(16, 2))) and "n = 4" in warning


def test_a_coefficient_stays_positive_at_the_wall():
    assert read([0.001, 5, 9, 10, 11, 12], LINE)[0].min() > 0


@pytest.mark.parametrize("places", [np.linspace(0, 1, 11), np.linspace(0, 1, 16) ** 2])
def test_points_keep_their_coordinates(tmp_path, places):
    (tmp_path / "f.csv").write_text("x,f\n" + "".join(f"{x},{2 * x - 1}\n" for x in places[::-1]))
    table, warning = read("f.csv", LINE, tmp_path)
    assert np.allclose(table, 2 * centres(16) - 1) and "resampled" in warning


def test_a_table_takes_the_size_of_the_others():
    data = {"f": [1.0, 2.0, 3.0], "g": np.ones(8)}
    assert Problem("u_xx = f + g", LINE, "dirichlet", data=data).table_n == 3


def test_a_dropped_line_is_named(tmp_path):
    (tmp_path / "f.csv").write_text("about 1\n2\n3\n4")
    assert "line 1 as a header" in read("f.csv", LINE, tmp_path)[1]


def test_refusals(tmp_path):
    content = io.BytesIO()
    Image.fromarray(PICTURE).save(content, "png")
    (tmp_path / "whole.png").write_bytes(content.getvalue())
    (tmp_path / "cut.png").write_bytes(content.getvalue()[:45])
    Image.fromarray(PICTURE).save(tmp_path / "f.jpg")
    (tmp_path / "holes.csv").write_text("x,y,f\n0,0,1\n1,0,1\n0,2,1")
    for given, domain, cause in (
        ("cut.png", SQUARE, "damaged"),
        ("f.jpg", SQUARE, "PNG or TIFF"),
        ("whole.png", CUBE, "4 x 4 values"),
        ("holes.csv", SQUARE, "do not fill"),
        ({"file": "whole.png", "points": 100}, SQUARE, "power of two"),
        ({"file": "whole.png", "points": 2**20}, SQUARE, "limit"),
        ({"path": "whole.png"}, SQUARE, "Give a file"),
    ):
        with pytest.raises(PdeqError, match=cause):
            read(given, domain, tmp_path)
