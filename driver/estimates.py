"""The resource estimate of a program."""

import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any

from pdeq.answers import for_one_run, with_answer
from pdeq.compiler.analysis.accuracy import assess_grid
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.evolution.facts import heat_read_out
from pdeq.compiler.pipeline import Compilation
from pdeq.compiler.solver.facts import scale_warnings
from pdeq.compiler.solver.solution_cost import compare_states, roughness_warnings
from pdeq.observables import add_observable_costs
from pdeq.passes.framework.manager import measured
from pdeq.reports.op_notes import op_notes
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.narrower import narrower_circuits
from pdeq.targets.surface_code.hardware import load_hardware
from pdeq.versions import versions

if TYPE_CHECKING:
    from pdeq.targets.surface_code.estimate import PhysicalResources

SCHEMA = 1
FACTS = ("problem", "inversion", "amplification", "error_budget")


class Estimate(Mapping[str, Any]):
    """A mapping with the keys of `pdeq estimate --json`. Printing it gives the summary."""

    def __init__(self, report: dict[str, Any], physical: "PhysicalResources | None") -> None:
        self._report = report
        self._physical = physical

    def __getitem__(self, key: str) -> Any:
        return self._report[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._report)

    def __len__(self) -> int:
        return len(self._report)

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        from pdeq.reports.notebook import estimate_html

        return estimate_html(self._report)

    def to_text(self, verbose: bool = False) -> str:
        """The figures as the command line prints them.

        Args:
            verbose: Give all of them, and not only the first screen.

        Returns:
            The text.
        """
        from pdeq.reports.estimate_summary import estimate_summary
        from pdeq.reports.estimate_table import estimate_table

        return (estimate_table if verbose else estimate_summary)(self._report)

    def __repr__(self) -> str:
        return f"<Estimate: {self['logical']['t_count']:,} T, {self['logical']['qubits']} qubits>"

    def to_json(self) -> dict[str, Any]:
        """The report as plain data.

        Returns:
            A copy of the object that `pdeq estimate --json` prints.
        """
        return deepcopy(self._report)

    def to_html(self) -> str:
        """The report as a web page.

        Returns:
            HTML that needs no other file and no network.
        """
        from pdeq.reports.estimate_page import estimate_page

        return estimate_page(self._report, self._physical)

    def to_svg(self) -> str:
        """A picture of the surface-code layout.

        Returns:
            SVG text.

        Raises:
            PdeqError: If the estimate has no layout.
        """
        from pdeq.reports.layout_svg import layout_svg

        if self._physical is None:
            raise PdeqError(self._report["physical_refusal"])
        return layout_svg(self._physical)


def estimate(
    compiled: Compilation,
    hardware: Any,
    physical: bool,
    precision: float,
    pass_savings: bool,
    widths: bool = False,
) -> Estimate:
    if not (isinstance(precision, int | float) and 1e-12 <= precision < 1):
        raise PdeqError(f"The precision must be a number from 1e-12 to below 1, not {precision!r}.")
    machine = for_one_run(load_hardware(hardware), compiled.circuit)
    facts = deepcopy(dict(compiled.circuit.facts))
    logical = logical_resources(compiled.circuit)
    report = {
        "schema": SCHEMA,
        **{key: facts.get(key, {}) for key in FACTS},
        **logical.to_json(),
        "physical": None,
        "observables": {},
        "read_out": None,
        "passes": [r.to_json() for r in measured(compiled.pass_records)] if pass_savings else [],
        "warnings": [*facts.get("warnings", ()), *scale_warnings(facts)],
        "assumptions": facts.get("assumptions", []),
    }
    if compiled.analysis:
        accuracy = assess_grid(compiled.analysis.grids)
        report["warnings"] += accuracy.warnings
        report["assumptions"] += accuracy.remarks
    report |= {"op_notes": op_notes(report), "versions": versions()}
    _add_expected_cost(report, compiled)
    _add_read_out(report, compiled)
    add_observable_costs(report, compiled, precision)

    def finished(layout: dict[str, Any], resources: "PhysicalResources | None" = None) -> Estimate:
        return Estimate(with_answer(report | layout, compiled), resources)

    if not physical:
        return finished({"physical_refusal": "No layout was asked for."})

    from pdeq.targets.surface_code.estimate import BudgetError, physical_resources

    narrower = narrower_circuits(compiled.ir, lambda ir: compiled.passes(ir)[0], logical.lowered)
    try:
        variants = map(logical_resources, narrower) if widths else ()
        resources = physical_resources(logical, machine, variants)
    except BudgetError as refusal:
        # The logical counts still stand, unless the question was about this hardware.
        if hardware is not None:
            raise
        return finished({"physical_refusal": str(refusal)})
    return finished({"physical": resources.to_json()}, resources)


def _add_read_out(report: dict[str, Any], compiled: Compilation) -> None:
    if compiled.heat and compiled.heat.parts:
        report["read_out"] = heat_read_out(compiled.heat, report["logical"]["t_count"])
    if compiled.plan:
        report["read_out"] = compare_states(compiled.plan, report["logical"]["t_count"])
        report["warnings"] += roughness_warnings(compiled.plan)


def _add_expected_cost(report: dict[str, Any], compiled: Compilation) -> None:
    """The mean T count of the whole schedule for an unknown probability."""
    amplification = report["amplification"]
    if "expected_trials" in amplification:
        bare, once = compiled.with_rounds(0), compiled.with_rounds(1)
        if bare and once:
            first, second = (logical_resources(circuit).t_count for circuit in (bare, once))
            total = amplification["expected_trials"] * first
            total += amplification["expected_rounds"] * (second - first)
            amplification["expected_t_count"] = math.ceil(total)
