"""Check that imports only point down the layers, and down the parts of the compiler."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

LAYERS = ("driver", "targets", "passes", "compiler")
COMPILER = (
    *("pipeline", "measurement", "evolution", "solver", "analysis", "encodings", "oracles", "ops"),
    *("lowering", "ir", "qsp", "classical", "frontend", "discretization", "pde"),
    *("options", "choices", "limits", "progress", "errors", "__init__"),
)


def imported_modules(source: str) -> Iterator[tuple[int, str]]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def violations(root: Path) -> Iterator[str]:
    for rank, layer in enumerate(LAYERS):
        for path in sorted((root / layer).rglob("*.py")):
            for line, module in imported_modules(path.read_text(encoding="utf-8")):
                top, second, *_ = [*module.split("."), ""]
                where = f"{path.relative_to(root)}:{line}"
                if top in ("", *LAYERS):
                    yield f"{where}: import {module} by its full name under pdeq"
                elif top == "pdeq" and (LAYERS.index(second) if second in LAYERS else 0) < rank:
                    yield f"{where}: {layer} must not import {module}"
                elif top == "pdeq" and second == layer == "compiler":
                    yield from _inside_compiler(path.relative_to(root / layer), module, where)


def _inside_compiler(path: Path, module: str, where: str) -> Iterator[str]:
    own, other = path.parts[0].removesuffix(".py"), [*module.split("."), "__init__"][2]
    if unlisted := {own, other} - set(COMPILER):
        yield f"{where}: give compiler/{min(unlisted)} a place in scripts/check_imports.py"
    elif COMPILER.index(other) < COMPILER.index(own):
        yield f"{where}: compiler/{own} must not import {module}"


if __name__ == "__main__":
    found = list(violations(Path(__file__).resolve().parent.parent))
    print("\n".join(found) or "Imports point down the layers.")
    sys.exit(bool(found))
