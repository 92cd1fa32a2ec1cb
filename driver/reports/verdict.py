"""What `pdeq verify` prints."""

import textwrap
from collections.abc import Mapping
from typing import Any

from pdeq.verdicts import Verdict

WIDTH = 100


def verdict_table(verdict: Verdict) -> str:
    problem, ops = verdict.problem, verdict.ops
    name = problem.get("name", "The program") + (f", n = {problem['n']}" if "n" in problem else "")
    runs = {"Whole file": verdict.whole_file, "Probe": verdict.probe}
    if verdict.small_grid:
        runs[f"At n = {verdict.small_grid['n']}"] = verdict.small_grid
    rows = [(label, _run(found)) for label, found in runs.items() if found]
    rows.append(("Ops", f"{ops['checked']:,} comparisons at full width, on sampled inputs"))
    rows += [("Unchecked", f"{op}: {reason}") for op, reason in ops["reasons"].items()]
    rows += [("Note", note) for note in verdict.notes]
    rows += [("Fault", fault) for fault in verdict.faults]
    lines = (
        textwrap.fill(text, WIDTH, initial_indent=f"  {label:12}", subsequent_indent=" " * 14)
        for label, text in rows
    )
    return "\n".join([f"{name}: {'passed' if verdict.passed else 'FAILED'}", *lines])


def _run(found: Mapping[str, Any]) -> str:
    if "classical" in found:
        text = "holds {value:.6g}, and a classical solve gives {classical:.6g}, which must lie "
        return (text + "from {low:.6g} to {high:.6g}").format(**found)
    text = "error {error:.1e} of {allowed:.1e} allowed, at {points:,} points, against {reference}"
    return text.format(**found)
