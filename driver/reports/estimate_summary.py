"""The first screen of an estimate: the cost of what was asked for, then of one run."""

from collections.abc import Iterator

from pdeq.reports.estimate_table import (
    Report,
    Section,
    duration,
    noted,
    number,
    percent,
    section_lines,
    sections,
    wrapped,
)
from pdeq.reports.op_notes import FIVE_OPS

MAX_WARNINGS = 3
METHOD = ("Wavelet", "Encoding", "Preconditioner")
MORE = "For the algorithm, the error budget and each op's cost, add --verbose."


def summary_sections(report: Report) -> list[Section]:
    found = [
        sections(report).get("answer") or Section("Cost of one solution", list(_solution(report))),
        Section("One run", list(_run(report))),
        Section("Problem", list(_problem(report))),
    ]
    return [section for section in found if section.rows]


def estimate_summary(report: Report) -> str:
    blocks = [[part.title, *section_lines(part)] for part in summary_sections(report)]
    warnings = list(report.get("warnings", ()))
    if len(warnings) > MAX_WARNINGS:
        warnings[MAX_WARNINGS:] = [f"And {len(warnings) - MAX_WARNINGS} more."]
    if warnings:
        blocks.append(["Warnings", *(wrapped("  - ", warning) for warning in warnings)])
    return "\n\n".join("\n".join(block) for block in [*blocks, [MORE]])


def _modelled(report: Report) -> str | None:
    logical = report["logical"]
    modelled = logical["rotations"] and logical.get("rotation_basis") == "modelled"
    return "rotations modelled" if modelled else None


def _solution(report: Report) -> Iterator[tuple[str, ...]]:
    """A program from IR text has no plan, and so no chance of u to report."""
    read_out = report.get("read_out") or {}
    if own := read_out.get(read_out.get("state")):
        chance = f"a run yields the state u with probability {number(own['solution_probability'])}"
        yield "T count", noted(number(own["t_count_per_solution"]), chance, _modelled(report))
    if total := report["amplification"].get("expected_t_count"):
        yield "Expected T count", noted(number(total), "over all trials of the unknown schedule")
    if names := list(report.get("observables") or ()):
        yield "Observables", f"{', '.join(names)}: cost one with --observable NAME"


def _run(report: Report) -> Iterator[tuple[str, ...]]:
    logical, physical = report["logical"], report.get("physical")
    yield "T count", noted(number(logical["t_count"]), _modelled(report))
    yield "Logical qubits", number(logical["qubits"])
    if physical:
        machine = f"hardware {physical['hardware']['name']}"
        distance = f"code distance {physical['code_distance']}"
        yield "Physical qubits", noted(number(physical["qubits"]), machine, distance)
        yield "Run time", duration(physical["seconds"])
    elif refusal := report.get("physical_refusal"):
        yield "Physical qubits", f"Not estimated. {refusal}"
    shares = [
        f"{name} {percent(cost['t_count'], logical['t_count'])}"
        for name in FIVE_OPS
        if (cost := report["by_op"].get(name)) and cost["calls"]
    ]
    if shares:
        yield "Share of T, nested", ", ".join(shares)


def _problem(report: Report) -> Iterator[tuple[str, ...]]:
    found = sections(report)
    rows = {row[0]: row[1] for row in found["problem"].rows} if "problem" in found else {}
    if name := ": ".join(rows[key] for key in ("Name", "Equation") if key in rows):
        yield "Equation", name
    if "Grid" in rows:
        yield "Grid", noted(rows["Grid"], rows.get("Epsilon") and f"epsilon {rows['Epsilon']}")
    if method := [f"{key.lower()} {rows[key]}" for key in METHOD if key in rows]:
        yield "Method", ", ".join(method)
    yield from found["op_notes"].rows if "op_notes" in found else ()
