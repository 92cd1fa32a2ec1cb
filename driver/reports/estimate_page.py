"""An estimate as one HTML page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Iterable, Iterator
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
from pdeq.reports.layout_svg import EXCERPT_STEPS, drawing, route_path, text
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

    yield _headline(report)
    if warnings := report.get("warnings"):
        yield _section("warnings", "Warnings", _bullets(warnings))
    yield f'<div class="columns">{tables("problem", "inversion", "logical", "physical")}</div>'
    yield tables("by_op", "op_notes", "error_budget")
    if physical:
        yield _section("layout", "Surface-code layout", _layout(physical.layout))
    if "front" in found:
        chart = front_svg(report["physical"]["front"])
        content = f'<div class="columns">{chart}{_table(found["front"])}</div>'
        yield _section("front", found["front"].title, content)
    yield tables("read_out", "observables", "passes")
    if assumptions := all_assumptions(report):
        yield _section("assumptions", "Assumptions", _bullets(assumptions))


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


def _table(section: Section) -> str:
    rows = []
    for i, (label, *values) in enumerate(section.rows):
        cells = "".join(f"<td>{text(value)}</td>" for value in values)
        if section.shares:
            width = min(section.shares[i], 1)
            cells += f'<td class="bar"><div style="width:{width:.1%}"></div></td>'
        rows.append(f'<tr><th scope="row">{text(label)}</th>{cells}</tr>')
    if not section.header:
        return f'<table class="facts">{"".join(rows)}</table>'
    header = "".join(f'<th scope="col">{text(name)}</th>' for name in section.header)
    header += "<td></td>" * bool(section.shares)
    return (
        f'<div class="figures"><table><thead><tr>{header}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )


def _layout(layout: Layout) -> str:
    """Every route is in the page once. The script shows those of the chosen step."""
    excerpts = layout.excerpts(EXCERPTS, EXCERPT_STEPS)
    if not excerpts:
        return drawing(layout, "")
    options, routes = [], []
    for index, excerpt in enumerate(excerpts):
        first = excerpt.busiest_step
        options.append(
            f'<option value="{index}" data-first="{first}" data-shown="{excerpt.shown}" '
            f'data-steps="{number(excerpt.steps)}">{text(excerpt.name)}: runs '
            f"{number(excerpt.runs)} times, {percent(excerpt.share)} of all steps</option>"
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
