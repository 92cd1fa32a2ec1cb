"""The front of physical qubits against run time, as an SVG chart."""

import math
from collections.abc import Callable
from typing import Any

from pdeq.reports.estimate_table import duration, number, time_unit
from pdeq.reports.layout_svg import INK, text

WIDTH, HEIGHT = 560, 340
LEFT, RIGHT, TOP, BOTTOM = 84, 540, 16, 292


def front_svg(front: list[dict[str, Any]]) -> str:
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
    parts.append(f'<polyline points="{line}" fill="none" stroke="#9fb3c8" stroke-width="2"/>')
    for (x, y), point in zip(places, front, strict=True):
        title = (
            f"{point['factories']} x {point['factory_kind']}: {number(point['qubits'])} qubits, "
            f"{duration(point['seconds'])}"
        )
        fill, radius = ("#d9480f", 7) if point["chosen"] else ("#1d63c4", 4.5)
        parts.append(
            f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{fill}">'
            f"<title>{text(title)}</title></circle>"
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
    """Round ticks that enclose the values, and the map from values to the page."""
    margin = 0.05 * ((max(values) - min(values)) or max(values) or 1)
    low, high = max(min(values) - margin, 0), max(values) + margin
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    gap = next((power * k for k in (1, 2, 5) if power * k * 5 >= high - low), power * 10)
    ticks = [gap * i for i in range(math.floor(low / gap), math.ceil(high / gap) + 1)]
    return ticks, lambda value: start + (end - start) * (value - ticks[0]) / (ticks[-1] - ticks[0])
