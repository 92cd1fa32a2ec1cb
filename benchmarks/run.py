"""Run the benchmarks and print a table of ratios.

A benchmark is a module of this folder whose `run()` returns rows with the keys name, ratio, target
and detail. Each has a process of its own, so that none finds another's imports or caches.
"""

import argparse
import json
import re
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent


def benchmark_names() -> list[str]:
    """Found by their text, since importing a module can be slow or need another environment."""
    paths = sorted(FOLDER.glob("*.py"))
    return [path.stem for path in paths if re.search(r"^def run\(", path.read_text("utf-8"), re.M)]


def rows_of(name: str) -> list[dict[str, Any]]:
    return [{"benchmark": name, **row} for row in import_module(name).run()]


def figure(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def table(rows: list[dict[str, Any]]) -> str:
    cells = [("Measure", "Ratio", "Target", "Detail")]
    cells += [(r["name"], figure(r["ratio"]), figure(r["target"]), r["detail"]) for r in rows]
    a, b, c = (max(len(line[column]) for line in cells) for column in range(3))
    return "\n".join(f"{n:{a}}  {r:>{b}}  {t:>{c}}  {detail}" for n, r, t, detail in cells)


def main() -> int:
    known = benchmark_names()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(known)}")
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")
    arguments = parser.parse_args()
    names = [Path(name).stem for name in arguments.names] or known
    if unknown := set(names) - set(known):
        parser.error(f"there is no benchmark '{min(unknown)}'. Choose from: {', '.join(known)}")
    rows, failed = [], []
    for name in names:
        print(f"Running {name}", file=sys.stderr)
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            try:
                rows += process.submit(rows_of, name).result()
            except Exception:
                traceback.print_exc()
                failed.append(name)
    print(json.dumps(rows, default=float) if arguments.json else table(rows))
    if failed:
        print(f"Failed: {', '.join(failed)}", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
