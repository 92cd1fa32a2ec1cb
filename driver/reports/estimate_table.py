"""An estimate as text for the terminal. The HTML page shows the same sections."""

import math
import textwrap
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from pdeq.reports.op_notes import op_notes

WIDTH = 100
BUDGET_BASES = {
    "computed": "A classical solve on this grid",
    "extrapolated": "Classical solves on coarser grids",
    "unresolved": "A classical solve on a grid that misses a feature",
    "bound": "Bounds on the answer",
}

Report = dict[str, Any]

_BYTE_UNITS = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
_TIME_UNITS = (
    (365.25 * 86400, "years"),
    (86400, "days"),
    (3600, "hours"),
    (60, "min"),
    (1, "s"),
    (1e-3, "ms"),
    (1e-6, "us"),
)


class Section(NamedTuple):
    """Rows of a label and a value or, with a header, of a label and figures."""

    title: str
    rows: list[tuple[str, ...]]
    header: tuple[str, ...] = ()
    shares: tuple[float, ...] = ()  # for a bar beside each row
    text_columns: int = 1  # these come first, and are aligned to the left


def number(value: float | None) -> str:
    """Counts in full up to a trillion, and anything else to three digits."""
    if value is None:
        return "-"
    if isinstance(value, int):
        return f"{value:,}" if abs(value) < 10**12 else f"{Decimal(value):.2e}"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value:.3g}"


def time_unit(seconds: float) -> tuple[float, str]:
    return next((unit for unit in _TIME_UNITS if seconds >= unit[0]), _TIME_UNITS[-1])


def duration(seconds: float) -> str:
    size, unit = time_unit(seconds)
    return f"{number(float(seconds / size))} {unit}"


def percent(part: float, whole: float = 1) -> str:
    share = part / whole if whole else 0.0
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def all_assumptions(report: Report) -> list[str]:
    physical = report.get("physical") or {}
    return list(dict.fromkeys([*report.get("assumptions", ()), *physical.get("assumptions", ())]))


def sections(report: Report) -> dict[str, Section]:
    """The sections that have rows, by their keys in the report."""
    found = {
        "answer": Section("Cost of the answer", list(_answer(report))),
        "problem": Section("Problem", list(_problem(report))),
        "inversion": Section("Algorithm", list(_algorithm(report))),
        "logical": Section("Logical resources", _logical(report["logical"])),
        "by_op": _by_op(report),
        "op_notes": Section("Where the five ops differ", list(op_notes(report).items())),
        "error_budget": _error_budget(report),
        "answer_budget": _answer_budget(report),
        "passes": _passes(report),
        "physical": Section("Physical resources", _physical(report)),
        "front": _front(report),
        "read_out": _read_out(report),
        "observables": _observables(report),
        "versions": Section("Versions", _versions(report)),
    }
    if report.get("answer"):  # its circuit is not the five ops' algorithm, and has its own budget
        del found["op_notes"], found["error_budget"]
    return {key: section for key, section in found.items() if section.rows}


def estimate_table(report: Report) -> str:
    blocks = [[section.title, *section_lines(section)] for section in sections(report).values()]
    if warnings := report.get("warnings"):
        blocks.append(["Warnings", *(wrapped("  - ", warning) for warning in warnings)])
    if all_assumptions(report):
        blocks.append(["The JSON and the HTML report list every assumption."])
    return "\n\n".join("\n".join(block) for block in blocks)


def printable(text: str) -> str:
    """Users' text, without characters that would steer a terminal or break XML."""
    return "".join(c if c.isprintable() else " " for c in text)


def wrapped(lead: str, text: str) -> str:
    lines = textwrap.wrap(printable(text), WIDTH - len(lead), break_on_hyphens=False)
    return lead + ("\n" + " " * len(lead)).join(lines)


def section_lines(section: Section) -> Iterator[str]:
    if not section.header:
        yield from (wrapped(f"  {label:<22}", value) for label, value in section.rows)
        return
    rows = [tuple(map(printable, row)) for row in (section.header, *section.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if column < section.text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(("", *cells)).rstrip()


def memory(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, len(_BYTE_UNITS) - 1)
    return f"{number(size / 1000**power)} {_BYTE_UNITS[power]}"


def _answer(report: Report) -> Iterator[tuple[str, ...]]:
    if not (answer := report.get("answer")):
        return
    target = f"to {100 * answer['tolerance']:g}%, with {100 * answer['confidence']:g}% confidence"
    yield "Observable", f"{answer.get('observable') or answer.get('name') or 'Measured'} {target}"
    runs = "one run" if answer["runs"] == 1 else f"{number(answer['runs'])} runs"
    modelled = report["logical"].get("rotation_basis") == "modelled"
    yield "T count", noted(number(answer["t_count"]), runs, "rotations modelled" * modelled)
    if answer.get("seconds") is not None:
        yield "Run time", duration(answer["seconds"])
    if classical := answer.get("classical"):
        cost = f"{duration(classical['seconds'])} and {memory(classical['bytes'])}"
        yield "Classical solve", noted(cost, classical["method"], classical["basis"])
    if faster := answer.get("faster"):
        winner = "The classical solve" if faster == "classical" else "The quantum program"
        coarser = answer.get("sufficient_n")
        enough = f" on this grid, but n = {coarser} would meet the tolerance" if coarser else ""
        yield "Faster", f"{winner}{enough}. Tensor trains or sampling may beat both."
    if "n_basis" in answer:
        error = answer.get("discretization_error")
        counted = "within" if answer["n_basis"] == "chosen" else "beside"
        size = (
            "error unknown"
            if error is None
            else f"error about {error:.1e}, {counted} the tolerance"
        )
        yield "Grid", noted(f"n = {report['problem'].get('n')}", answer["n_basis"], size)
        source = BUDGET_BASES.get(answer.get("budget_basis"), "-")
        yield "Budget set by", f"{source}. No classical solution enters the read-out."


def _answer_budget(report: Report) -> Section:
    answer = report.get("answer") or {}
    rows: list[tuple[str, ...]] = [
        (source.replace("_", " "), "-", "-")
        if error is None
        else (source.replace("_", " "), f"{error:.2e}", percent(error, answer["tolerance"]))
        for source, error in answer.get("error_budget", {}).items()
    ]
    return Section("Error budget of the answer", rows, ("Source", "Error", "Of tolerance"))


def _versions(report: Report) -> list[tuple[str, ...]]:
    listed = ", ".join(f"{name} {version}" for name, version in report.get("versions", {}).items())
    return [("Made with", listed)] if listed else []


def _problem(report: Report) -> Iterator[tuple[str, ...]]:
    problem = report["problem"]
    for key in "name", "equation":
        if problem.get(key):
            yield key.capitalize(), str(problem[key])
    if "n" in problem and "dimensions" in problem:
        yield "Grid", f"{problem['dimensions']}D, 2^{problem['n']} points per axis"
    if problem.get("epsilon"):
        yield "Epsilon", f"{problem['epsilon']:g}"
    for key in "wavelet", "encoding", "preconditioner":
        if problem.get(key):
            yield key.capitalize(), str(problem[key])


def noted(value: str, *notes: str | None) -> str:
    note = ", ".join(note for note in notes if note)
    return f"{value} ({note})" if note else value


def _algorithm(report: Report) -> Iterator[tuple[str, ...]]:
    """A program read from IR text may lack any of these facts."""
    inversion, amplification = report["inversion"], report["amplification"]
    if inversion.get("method"):
        factor = inversion.get("factor")
        through = "through a factor of the operator" if factor is True else factor and str(factor)
        yield "Inversion", noted(inversion["method"], through)
    phases = inversion.get("phases")
    for label, facts, key, note in (
        ("kappa_p", inversion, "kappa_p", inversion.get("basis")),
        ("Effective condition", inversion, "effective_condition", inversion.get("basis")),
        ("Degree", inversion, "degree", phases and f"phases {phases}"),
        ("Success probability", amplification, "success_probability", amplification.get("basis")),
        ("Amplification rounds", amplification, "rounds", amplification.get("schedule")),
        ("Expected T count", amplification, "expected_t_count", "over all trials"),
    ):
        if facts.get(key) is not None:
            yield label, noted(number(facts[key]), note and str(note))


def _logical(logical: Report) -> list[tuple[str, ...]]:
    basis = logical.get("rotation_basis") if logical["rotations"] else None
    modelled = "rotations modelled" if basis == "modelled" else None
    return [
        ("Qubits", number(logical["qubits"])),
        ("T count", noted(number(logical["t_count"]), modelled)),
        ("Toffolis", number(logical["toffoli_count"])),
        ("Rotations", noted(number(logical["rotations"]), basis)),
        ("T depth", noted(number(logical["t_depth"]), "upper bound")),
    ]


def _by_op(report: Report) -> Section:
    ops = [(name, cost) for name, cost in report["by_op"].items() if cost["calls"]]
    ops.sort(key=lambda item: -item[1]["t_count"])
    total = report["logical"]["t_count"]
    keys = ("calls", "toffoli_count", "self_t_count", "t_count")
    rows = [
        (name, *(number(cost.get(key)) for key in keys), percent(cost["t_count"], total))
        for name, cost in ops
    ]
    header = ("Op", "Calls", "Toffolis", "Own T", "T count", "Share")
    shares = tuple(cost["t_count"] / max(total, 1) for _, cost in ops)
    return Section("T count by op, with nested ops included", rows, header, shares)


def _error_budget(report: Report) -> Section:
    budget = report["error_budget"]
    epsilon = report["problem"].get("epsilon") or math.fsum(budget.values())
    rows: list[tuple[str, ...]] = [
        (source.replace("_", " "), f"{error:.2e}", percent(error, epsilon))
        for source, error in budget.items()
    ]
    shares = tuple(error / epsilon if epsilon else 0.0 for error in budget.values())
    return Section("Error budget", rows, ("Source", "Error", "Of epsilon"), shares)


def _passes(report: Report) -> Section:
    keys = ("t_before", "t_after", "qubits_before", "qubits_after")
    rows = [(row["name"], *(number(row[key]) for key in keys)) for row in report.get("passes", ())]
    return Section("Passes", rows, ("Pass", "T before", "T after", "Qubits before", "Qubits after"))


def _physical(report: Report) -> list[tuple[str, ...]]:
    physical = report.get("physical")
    if not physical:
        refusal = report.get("physical_refusal")
        return [("Not estimated", refusal)] if refusal else []
    hardware, tiles = physical["hardware"], physical["tiles"]
    parts = ", ".join(f"{n:,} {role}" for role, n in tiles.items() if role != "total")
    waiting = f"{number(physical['cycles'])} cycles, {percent(physical['paused'])} of them waiting"
    machine = f"error rate {hardware['error_rate']:g}, cycle {duration(hardware['cycle_seconds'])}"
    budget = f"budget {hardware['failure_budget']:g}"
    return [
        ("Hardware", noted(hardware["name"], machine)),
        ("Physical qubits", number(physical["qubits"])),
        ("Code distance", number(physical["code_distance"])),
        ("Factories", noted(number(physical["factories"]), physical["factory_kind"])),
        ("Tiles", noted(number(tiles["total"]), parts)),
        ("Run time", noted(duration(physical["seconds"]), waiting)),
        ("Failure probability", noted(number(physical["failure_probability"]), budget)),
    ]


def _front(report: Report) -> Section:
    rows: list[tuple[str, ...]] = [
        (
            f"{point['factories']} x {point['factory_kind']}{' *' * point['chosen']}",
            point["floor_plan"],
            "qubits" * point["least_qubits"]
            + ", " * (point["least_qubits"] and point["least_qubit_seconds"])
            + "qubit-seconds" * point["least_qubit_seconds"],
            *(number(point[key]) for key in ("logical_qubits", "code_distance", "qubits")),
            duration(point["seconds"]),
            number(point["failure_probability"]),
        )
        for point in (report.get("physical") or {}).get("front", ())
    ]
    header = ("Factories", "Floor", "Least", "Logical", "Distance", "Qubits", "Run time", "Failure")
    return Section("Qubits against time (* the figures above)", rows, header, text_columns=3)


def _read_out(report: Report) -> Section:
    read_out = report.get("read_out") or {}
    keys = ("rounds", "t_count", "solution_probability", "t_count_per_solution")
    rows: list[tuple[str, ...]] = [
        (
            state + " *" * (state == read_out["state"]),
            *(number(figures[key]) for key in keys),
            figures["basis"],
        )
        for state in ("extended", "direct")
        if (figures := read_out.get(state))
    ]
    header = ("State", "Rounds", "T count", "Chance of u", "T for each u", "Basis")
    return Section("Read-out (* this circuit)", rows, header)


def _observables(report: Report) -> Section:
    rows: list[tuple[str, ...]] = []
    for name, cost in (report.get("observables") or {}).items():
        methods = {"sampling": cost, "amplitude estimation": cost.get("amplitude_estimation")}
        precision, basis = number(cost.get("precision")), cost.get("basis") or "-"
        rows += [
            (name, method, precision, number(it["repetitions"]), number(it["t_count"]), basis)
            for method, it in methods.items()
            if it
        ]
    header = ("Observable", "Method", "Precision", "Repetitions", "T count", "Basis")
    return Section("Observables", rows, header)
