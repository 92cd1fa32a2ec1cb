"""Estimate a fault-tolerant run on 2^20 grid points, and write the report and the circuit."""

from pathlib import Path

import pdeq

program = pdeq.compile(pdeq.example("sturm_liouville"), n=20)
estimate = program.estimate()
print(estimate)
Path("report.html").write_text(estimate.to_html(), encoding="utf-8")

# The count is that of a circuit that can be written out.
program.to_clifford_t("circuit.qasm")
with open("circuit.qasm", encoding="utf-8") as lines:
    written = sum(line.startswith(("t ", "tdg ")) for line in lines)
print(f"T gates: {estimate['logical']['t_count']} reported, {written} in circuit.qasm")
