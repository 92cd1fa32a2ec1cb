"""The surface-code layout as SVG, with the routes of one scheduled step."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

from pdeq.reports.estimate_table import duration, number, printable
from pdeq.targets.surface_code.designs import Design
from pdeq.targets.surface_code.estimate import PhysicalResources
from pdeq.targets.surface_code.floor import Floor, Tile
from pdeq.targets.surface_code.layout import Layout, Route
from pdeq.targets.surface_code.schedule import Zone

TILE = 24  # drawing units
MIN_WIDTH = 760
EXCERPT_STEPS = 200  # of a segment that are drawn, which keeps a page under a megabyte
INK = "#1f2933"
FILLS = {
    "data": ("#cfe0f5", "data patch"),
    "empty": ("#dde1e6", "spare patch"),
    "routing": ("#f3f4f6", "routing"),
    "store": ("#fbe3b5", "store"),
    "lane": ("#f6efdf", "feed lane"),
    "assembler": ("#e6d9f2", "assembler"),
    "factory": ("#cfe9d9", "factory"),
}
STROKES = {"CX or CZ": "#1d63c4", "Toffoli": "#d9480f", "T": "#9c36b5", "S or turn": "#2b8a3e"}


def text(value: object) -> str:
    return escape(printable(str(value)))


def layout_svg(physical: PhysicalResources) -> str:
    """The whole machine, at the busiest early step of the segment that takes most time."""
    design, layout = physical.design, physical.layout
    captions = [
        f"{number(design.qubits)} physical qubits on {number(sum(design.tiles.values()))} tiles "
        f"at distance {design.supply.distance}, for {duration(design.seconds)}"
    ]
    routes = ""
    for excerpt in layout.excerpts(count=1, steps=EXCERPT_STEPS):
        step = excerpt.busiest_step
        routes = "".join(route_path(layout.floor, route) for route in excerpt.at(step))
        captions.append(
            f"Step {step + 1} of {number(excerpt.steps)} in a segment of {excerpt.name}"
        )
    return drawing(layout, routes, captions) + "\n"


def drawing(layout: Layout, routes: str, captions: Iterable[str] = ()) -> str:
    """An <svg> element: captions, the tiles with `routes` over them, and a legend."""
    left, top, right, bottom = extent(layout.floor, layout.zones)
    grid_width, grid_height = (right - left) * TILE, (bottom - top) * TILE
    scale = max(grid_width / MIN_WIDTH, 1)  # captions and legend keep their size on the page
    lines = list(captions)
    head = (12 + 22 * len(lines)) * scale
    width, height = (MIN_WIDTH + 24) * scale, head + grid_height + 70 * scale
    heading = "".join(
        f'<text x="12" y="{22 * (i + 1)}" font-size="{13 if i else 16}">{text(line)}</text>'
        for i, line in enumerate(lines)
    )
    shift = (width - grid_width) / 2 - left * TILE, head - top * TILE
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" '
        f'role="img" aria-label="Surface-code layout" font-family="sans-serif" fill="{INK}">'
        f'<rect width="100%" height="100%" fill="#fff"/>'
        f'<g transform="scale({scale:.3f})">{heading}</g>'
        f'<g transform="translate({shift[0]:.0f} {shift[1]:.0f})" text-anchor="middle">'
        f"{''.join(_zones(layout))}{''.join(_data_area(layout))}"
        f'<g fill="none" stroke-width="7" stroke-linecap="round">{routes}</g></g>'
        f'<g transform="translate(0 {head + grid_height:.0f}) scale({scale:.3f})" font-size="12">'
        f"{''.join(_legend(layout))}</g></svg>"
    )


def sketch(design: Design, span: tuple[int, int]) -> str:
    """An <svg> element of a machine's zones and patches alone. `span` is the width and height of
    the page in code cells, so that machines are drawn to one scale."""
    floor, size = design.routed.schedule.floor, design.supply.distance
    left, top, right, bottom = extent(floor, design.zones)
    boxes = [Zone("routing", 1, 0, floor.width - 1, floor.height), *design.zones]
    zones = "".join(
        f'<rect x="{x}" y="{y}" width="{w}" height="{h}" fill="{FILLS[role][0]}"/>'
        for role, x, y, w, h in boxes
    )
    patches = "".join(f"M{x} {y}h1v1h-1z" for x, y in floor.patches)
    return (
        f'<svg viewBox="0 0 {span[0]} {span[1]}" role="img" aria-label="The chosen machine">'
        f'<g transform="translate({span[0] / 2} {span[1] / 2}) scale({size}) '
        f'translate({-(left + right) / 2} {-(top + bottom) / 2})" stroke="#9aa5b1" '
        f'stroke-width=".05">{zones}<path d="{patches}" fill="{FILLS["data"][0]}"/></g></svg>'
    )


def extent(floor: Floor, zones: Sequence[Zone]) -> tuple[int, int, int, int]:
    """The left, top, right and bottom edges of a machine, in tiles."""
    left, top = min([0, *(zone.x for zone in zones)]), min([0, *(zone.y for zone in zones)])
    return left, top, floor.width, max([floor.height, *(zone.y + zone.height for zone in zones)])


def route_path(floor: Floor, route: Route, attributes: str = "") -> str:
    """Lines between the route's neighbouring tiles, and to each boundary that it touches."""
    tiles = set(route.tiles)
    half = TILE // 2
    parts = []
    for x, y in route.tiles:
        for dx, dy, command in (1, 0, "h"), (0, 1, "v"):
            length = 0
            if (x - dx, y - dy) not in tiles:
                while (x + dx * (length + 1), y + dy * (length + 1)) in tiles:
                    length += 1
            if length:
                parts.append(f"M{x * TILE + half} {y * TILE + half}{command}{length * TILE}")
    for end in route.ends:
        x, y = floor.patches[end >> 1]
        dx, dy = (1, 0) if end & 1 and not floor.has_one_port((x, y)) else (0, 1)
        if (x + dx, y + dy) not in tiles:
            dx, dy = -dx, -dy
        start = f"M{(x + dx) * TILE + half} {(y + dy) * TILE + half}"
        parts.append(f"{start}l{-dx * half} {-dy * half}")
    return f'<path d="{"".join(parts)}" stroke="{STROKES[route.label]}"{attributes}/>'


def _box(tile: Tile, width: int, height: int, role: str, title: str) -> str:
    return (
        f'<rect class="{role}" x="{tile[0] * TILE + 1}" y="{tile[1] * TILE + 1}" '
        f'width="{width * TILE - 2}" height="{height * TILE - 2}" fill="{FILLS[role][0]}">'
        f"<title>{text(title)}</title></rect>"
    )


def _label(x: float, y: float, size: int, content: object, turned: bool = False) -> str:
    turn = " rotate(-90)" * turned
    return (
        f'<text transform="translate({x * TILE:g} {y * TILE:g}){turn}" dy=".35em" '
        f'font-size="{size}" pointer-events="none">{text(content)}</text>'
    )


def _zones(layout: Layout) -> Iterator[str]:
    for role, x, y, width, height in layout.zones:
        name = FILLS[role][1]
        yield _box((x, y), width, height, role, f"{name}, {width} x {height} tiles")
        if max(width, height) >= 3:
            yield _label(x + width / 2, y + height / 2, 12, name, turned=height > width)
    for x, y in layout.floor.outlets if layout.zones else ():
        yield _label(x + 0.5, y + 0.5, 13, "▸")


def _data_area(layout: Layout) -> Iterator[str]:
    floor = layout.floor
    yield _box((1, 0), floor.width - 1, floor.height, "routing", "routing")
    for tile in sorted(set(floor.sites) - set(floor.patches)):
        yield _box(tile, 1, 1, "empty", "spare patch")
    for qubit, (x, y) in enumerate(floor.patches):
        yield _box((x, y), 1, 1, "data", f"qubit {qubit}: {layout.qubit_names[qubit]}")
        yield _label(x + 0.5, y + 0.5, 9, qubit)
    fixed = [tile for tile in floor.patches if not floor.has_one_port(tile)]  # the others turn
    corners = [(x * TILE + 1.5, y * TILE + 1.5) for x, y in fixed]
    yield _boundaries(corners, TILE - 3)


def _boundaries(corners: list[tuple[float, float]], side: int) -> str:
    solid = "".join(f"M{x} {y}h{side}m0 {side}h{-side}" for x, y in corners)
    dashed = "".join(f"M{x} {y}v{side}m{side} 0v{-side}" for x, y in corners)
    return (
        f'<g fill="none" stroke="#52606d"><path d="{solid}"/>'
        f'<path d="{dashed}" stroke-dasharray="2 2"/></g>'
    )


def _legend(layout: Layout) -> Iterator[str]:
    present = {"data", "empty", "routing", *(zone.role for zone in layout.zones)}
    for i, (fill, name) in enumerate(FILLS[role] for role in FILLS if role in present):
        x = 12 + 108 * i
        yield f'<rect x="{x}" y="16" width="14" height="14" fill="{fill}" stroke="#c5ccd3"/>'
        yield f'<text x="{x + 20}" y="27">{name}</text>'
    for i, (name, stroke) in enumerate(STROKES.items()):
        x = 12 + 108 * i
        yield f'<path d="M{x} 49h14" stroke="{stroke}" stroke-width="6"/>'
        yield f'<text x="{x + 20}" y="53">{name}</text>'
    x = 12 + 108 * len(STROKES)
    yield _boundaries([(x, 42)], 14)
    yield f'<text x="{x + 20}" y="53">Z boundaries solid, X boundaries dashed</text>'
