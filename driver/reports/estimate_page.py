"""An estimate as one HTML page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from importlib.resources import files

from pdeq.reports.estimate_table import (
    Report,
    Section,
    all_assumptions,
    duration,
    number,
    percent,
    sections,
)
from pdeq.reports.front_svg import front_svg
from pdeq.reports.layout_svg import EXCERPT_STEPS, drawing, extent, route_path, sketch, text
from pdeq.targets.surface_code.estimate import PhysicalResources
from pdeq.targets.surface_code.layout import Layout

EXCERPTS = 4


def estimate_page(report: Report, physical: PhysicalResources | None) -> str:
    style, script = (
        files("pdeq.reports").joinpath(f"estimate_page.{kind}").read_text(encoding="utf-8")
        for kind in ("css", "js")
    )
    # Should any text ever escape its quoting, the browser still runs only our script.
    script_hash = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{script_hash}'"
    name = report["problem"].get("name")
    title = text(f"Resource estimate: {name}" if name else "Resource estimate")
    body = "\n".join(_body(report, physical))
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{style}</style>\n</head>\n"
        f"<body>\n<h1>{title}</h1>\n{body}\n<script>{script}</script>\n</body>\n</html>\n"
    )


def _body(report: Report, physical: PhysicalResources | None) -> Iterator[str]:
    found = sections(report)

    def tables(*keys: str) -> str:
        return "".join(_section(k, found[k].title, _table(found[k])) for k in keys if k in found)

    yield f'<div class="columns">{tables("answer", "answer_budget")}</div>'
    yield _headline(report)
    if warnings := report.get("warnings"):
        yield _section("warnings", "Warnings", _bullets(warnings))
    yield f'<div class="columns">{tables("problem", "inversion", "logical", "physical")}</div>'
    if physical:
        choices = _front(physical, report["physical"]["front"], found["front"])
        yield _section("front", "Choose a machine", choices)
    yield tables("by_op", "op_notes", "error_budget")
    if physical:
        yield _section("layout", "Surface-code layout", _layout(physical.layout))
    yield tables("read_out", "observables", "passes")
    if assumptions := all_assumptions(report):
        yield _section("assumptions", "Assumptions", _bullets(assumptions))
    yield tables("versions")


def _section(key: str, title: str, content: str) -> str:
    return f'<section id="{key}"><h2>{text(title)}</h2>{content}</section>'


def _bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{text(item)}</li>' for item in items)}</ul>"


def _headline(report: Report) -> str:
    logical = report["logical"]
    figures = {"logical qubits": number(logical["qubits"]), "T gates": number(logical["t_count"])}
    if physical := report.get("physical"):
        figures["physical qubits"] = number(physical["qubits"])
        figures["for one run"] = duration(physical["seconds"])
    cards = "".join(f"<p><strong>{value}</strong>{label}</p>" for label, value in figures.items())
    return f'<div class="headline">{cards}</div>'


def _table(section: Section, controls: Sequence[str] = ()) -> str:
    """`controls` are inputs, one for each row."""

    def aligned(column: int) -> str:
        return ' class="words"' * (column < section.text_columns)

    rows = []
    for i, (label, *values) in enumerate(section.rows):
        cells = "".join(f"<td{aligned(k + 1)}>{text(value)}</td>" for k, value in enumerate(values))
        if section.shares:
            width = min(section.shares[i], 1)
            cells += f'<td class="bar"><div style="width:{width:.1%}"></div></td>'
        name = f"<label>{controls[i]}{text(label)}</label>" if controls else text(label)
        rows.append(f'<tr><th scope="row">{name}</th>{cells}</tr>')
    if not section.header:
        return f'<table class="facts">{"".join(rows)}</table>'
    header = "".join(
        f'<th scope="col"{aligned(k)}>{text(name)}</th>' for k, name in enumerate(section.header)
    )
    header += "<td></td>" * bool(section.shares)
    return (
        f'<div class="figures"><table><thead><tr>{header}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )


def _front(physical: PhysicalResources, points: list[Report], table: Section) -> str:
    """Every machine is in the page once. The script shows the chosen one."""
    sizes = []
    for design in physical.front:
        left, top, right, bottom = extent(design.routed.schedule.floor, design.zones)
        sizes.append([design.supply.distance * side for side in (right - left, bottom - top)])
    width, height = (max(side) + 4 for side in zip(*sizes, strict=True))
    cards, controls = [], []
    for index, (design, point) in enumerate(zip(physical.front, points, strict=True)):
        circuit = "This report's circuit"
        if design.routed.logical is not physical.design.routed.logical:
            circuit = (
                f"The circuit of --max-qubits {design.routed.logical.lowered.circuit.max_qubits}"
            )
        cards.append(
            f'<div data-machine="{index}"{" hidden" * (not point["chosen"])}>'
            f"<p><strong>{number(design.qubits)} qubits for {duration(design.seconds)}</strong>"
            f"{number(design.qubits * design.seconds)} qubit-seconds. {circuit}, with "
            f"{number(point['logical_qubits'])} logical qubits and {number(point['t_count'])} T "
            f"gates, on the {point['floor_plan']} floor at distance {point['code_distance']}. It "
            f"waits for magic states {percent(design.paused)} of the time.</p>"
            f"{sketch(design, (width, height))}</div>"
        )
        checked = " checked" * point["chosen"]
        controls.append(f'<input type="radio" name="machine" value="{index}"{checked}> ')
    return (
        f'<div class="columns">{front_svg(points)}'
        f'<div id="machine" aria-live="polite">{"".join(cards)}</div></div>'
        f"{_table(table, controls)}"
        '<p class="note">Choose a point or a row. The machines are drawn to one scale. The star '
        "marks the one in the rest of this report.</p>"
    )


def _layout(layout: Layout) -> str:
    """Every route is in the page once. The script shows those of the chosen step."""
    excerpts = layout.excerpts(EXCERPTS, EXCERPT_STEPS)
    if not excerpts:
        return drawing(layout, "")
    options, routes = [], []
    for index, excerpt in enumerate(excerpts):
        first = excerpt.busiest_step
        times = "once" if excerpt.runs == 1 else f"{number(excerpt.runs)} times"
        options.append(
            f'<option value="{index}" data-first="{first}" data-shown="{excerpt.shown}" '
            f'data-steps="{number(excerpt.steps)}">{text(excerpt.name)}: runs '
            f"{times}, {percent(excerpt.share)} of all steps</option>"
        )
        for route in excerpt.routes:
            stop = route.start + route.steps
            marks = f' data-segment="{index}" data-start="{route.start}" data-stop="{stop}"'
            if index or not route.start <= first < stop:
                marks += ' display="none"'
            routes.append(route_path(layout.floor, route, marks))
    return (
        '<div class="controls">'
        f'<label>Segment <select id="segment">{"".join(options)}</select></label>'
        '<label class="wide">Step <input id="step" type="range" min="0" value="0"></label>'
        '<output id="position" for="step"></output></div>'
        f"{drawing(layout, ''.join(routes))}"
        f'<p class="note">The slider covers up to the first {EXCERPT_STEPS} scheduled steps of a '
        "segment, without its pauses for magic states. Point at a patch for its qubit's name.</p>"
    )
