"""The front of physical qubits against run time, as an SVG chart on logarithmic axes."""

import math
from collections.abc import Callable
from typing import Any

from pdeq.reports.estimate_table import duration, number, time_unit
from pdeq.reports.layout_svg import INK, text

WIDTH, HEIGHT = 560, 380
LEFT, RIGHT, TOP, BOTTOM = 84, 540, 40, 332
COLOURS = ("#1d63c4", "#2b8a3e", "#9c36b5", "#0b7285")  # by logical width, widest first
MARKS = {"least_qubits": "least qubits", "least_qubit_seconds": "least qubit-seconds"}
TICK_SETS = ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))  # in each power of ten


def front_svg(front: list[dict[str, Any]]) -> str:
    """Each circle's `data-point` is its index in `front`."""
    size, unit = time_unit(max(point["seconds"] for point in front))
    times, to_x = _axis([point["seconds"] / size for point in front], LEFT, RIGHT)
    counts, to_y = _axis([point["qubits"] for point in front], BOTTOM, TOP)
    parts = []
    for time in times:
        parts.append(f'<path d="M{to_x(time):.0f} {TOP}V{BOTTOM}" stroke="#e4e7eb"/>')
        parts.append(f'<text x="{to_x(time):.0f}" y="{BOTTOM + 18}">{time:.6g}</text>')
    for count in counts:
        y = round(to_y(count))
        parts.append(f'<path d="M{LEFT} {y}H{RIGHT}" stroke="#e4e7eb"/>')
        parts.append(f'<text x="{LEFT - 6}" y="{y + 4}" text-anchor="end">{number(count)}</text>')

    places = [(round(to_x(p["seconds"] / size)), round(to_y(p["qubits"]))) for p in front]
    line = " ".join(f"{x},{y}" for x, y in places)
    parts.append(f'<polyline points="{line}" fill="none" stroke="#bcccdc" stroke-width="1.5"/>')
    widths = sorted({point["logical_qubits"] for point in front}, reverse=True)
    colours = {width: COLOURS[i % len(COLOURS)] for i, width in enumerate(widths)}
    for i, (width, colour) in enumerate(colours.items()):
        x = LEFT + 150 * i
        parts.append(
            f'<rect x="{x}" y="11" width="10" height="10" rx="5" fill="{colour}"/>'
            f'<text x="{x + 15}" y="20" text-anchor="start">{number(width)} logical qubits</text>'
        )
    for index, ((x, y), point) in enumerate(zip(places, front, strict=True)):
        title = (
            f"{number(point['qubits'])} qubits for {duration(point['seconds'])}: "
            f"{point['floor_plan']} floor, {point['factories']} x {point['factory_kind']}"
        )
        parts.append(
            f'<circle data-point="{index}" cx="{x}" cy="{y}" r="5.5" '
            f'fill="{colours[point["logical_qubits"]]}"><title>{text(title)}</title></circle>'
        )
        if label := " and ".join(name for key, name in MARKS.items() if point[key]):
            anchor, shift = ("start", -8) if x < (LEFT + RIGHT) / 2 else ("end", 8)
            side = 22 if point["least_qubits"] else -13  # away from the rest of the front
            parts.append(
                f'<text class="mark" x="{x + shift}" y="{y + side}" text-anchor="{anchor}">'
                f"{label}</text>"
            )
    return (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="Qubits against run time" '
        f'font-size="12" text-anchor="middle" fill="{INK}">{"".join(parts)}'
        f'<text x="{(LEFT + RIGHT) / 2}" y="{HEIGHT - 8}">Run time ({unit})</text>'
        f'<text transform="translate(12 {(TOP + BOTTOM) / 2}) rotate(-90)">Physical qubits</text>'
        "</svg>"
    )


def _axis(
    values: list[float], start: int, end: int
) -> tuple[list[float], Callable[[float], float]]:
    """Round ticks among the values, and the map from values to the page."""
    least = min((value for value in values if value > 0), default=1.0)
    low, high = math.log10(least), math.log10(max(*values, least))
    margin = max(0.12 * (high - low), 0.02)
    low, high = low - margin, high + margin
    powers = [10.0**power for power in range(math.floor(low), math.ceil(high) + 1)]
    gap = 10.0 ** math.floor(math.log10((10**high - 10**low) / 3))
    first = math.ceil(10**low / gap)
    evenly = [gap * (first + k) for k in range(30)]
    for ticks in *([p * k for p in powers for k in each] for each in TICK_SETS), evenly:
        if len(inside := [tick for tick in ticks if low <= math.log10(tick) <= high]) >= 4:
            break

    def place(value: float) -> float:
        return start + (end - start) * (math.log10(value or least) - low) / (high - low)

    return inside[:: len(inside) // 8 + 1], place
