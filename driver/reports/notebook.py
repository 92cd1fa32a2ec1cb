"""Estimates and solutions as fragments of HTML, with no script and no style that could leak."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape

from pdeq.reports.estimate_summary import summary_sections
from pdeq.reports.estimate_table import Report, Section, all_assumptions, printable, sections
from pdeq.reports.solution import solution_figure, solution_rows, solution_title
from pdeq.solutions import Solution


def estimate_html(report: Report) -> str:
    """The first screen, and under it everything else, folded."""
    rest = [_table(section) for section in sections(report).values()]
    return "".join(
        [
            *map(_table, summary_sections(report)),
            _bullets("Warnings", report.get("warnings", ())),
            "<details><summary>All figures</summary>",
            *rest,
            _bullets("Assumptions", all_assumptions(report)),
            "</details>",
        ]
    )


def solution_html(solution: Solution) -> str:
    table = _table(Section(solution_title(solution), list(solution_rows(solution).items())))
    if solution.answer:
        return table + _bullets("Warnings", solution.warnings)
    picture = b64encode(solution_figure(solution).png()).decode()
    image = f'<img alt="A plot of u" style="max-width:100%" src="data:image/png;base64,{picture}">'
    return table + _bullets("Warnings", solution.warnings) + image


def _text(text: str) -> str:
    """Notebooks typeset whatever lies between two dollar signs in one element."""
    return escape(printable(text)).replace("$", "<span>$</span>")


def _table(section: Section) -> str:
    def line(row: tuple[str, ...], tag: str) -> str:
        left = section.text_columns if section.header else len(row)
        cells = (
            f'<{tag} style="text-align:{"left" if place < left else "right"}">{_text(cell)}</{tag}>'
            for place, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = line(section.header, "th") if section.header else ""
    body = "".join(line(row, "td") for row in section.rows)
    return f'<p><b>{_text(section.title)}</b></p><table style="margin-left:0">{head}{body}</table>'


def _bullets(title: str, items: Iterable[str]) -> str:
    listed = "".join(f"<li>{_text(item)}</li>" for item in items)
    return listed and f"<p><b>{title}</b></p><ul>{listed}</ul>"
