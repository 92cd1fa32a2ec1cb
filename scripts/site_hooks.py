"""MkDocs hooks: the README as the front page, its table as the menu, the tutorial and the API."""

import json
import re
import shutil
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
TUTORIAL = ROOT / "examples" / "tutorial.ipynb"
PUBLIC_MODULES = ("pdeq", "pdeq.passes")
# The reference is read from the source, which must lie as it does once it is installed.
PACKAGES = {"driver": "", "compiler": "compiler", "passes": "passes", "targets": "targets"}


@event_priority(100)  # before mkdocstrings looks for the source
def on_config(config: Any) -> None:
    installed = ROOT / "build" / "api" / "pdeq"
    shutil.rmtree(installed, ignore_errors=True)
    for folder, place in PACKAGES.items():
        shutil.copytree(ROOT / folder, installed / place, ignore=shutil.ignore_patterns("*.pyc"))
    linked = re.findall(r"(?m)^\| \[[^]]*\]\(docs/([\w-]+\.md)", _readme())
    others = sorted(page.name for page in (ROOT / "docs").glob("*.md"))
    config.nav = [
        {"Start": "index.md"},
        "tutorial.md",
        *dict.fromkeys([*linked, *others]),
        "api.md",
    ]


def on_files(files: Files, config: Any) -> None:
    files.append(File.generated(config, "index.md", content=_readme().replace("](docs/", "](")))
    files.append(File.generated(config, "tutorial.md", content=_tutorial()))
    files.append(File.generated(config, "api.md", content=_reference()))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """A link to a file of the repository that is no part of the site keeps its text alone."""
    folder = ROOT if page.file.src_uri == "index.md" else ROOT / "docs"

    def link(found: re.Match[str]) -> str:
        target = (folder / found[2]).resolve()
        if target == TUTORIAL:
            return f"[{found[1]}](tutorial.md)"
        if target == ROOT / "README.md":
            return f"[{found[1]}](index.md{found[3] or ''})"
        return found[1] if target.exists() and ROOT / "docs" not in target.parents else found[0]

    return re.sub(r"(?<!!)\[([^]]+)\]\(([\w./-]+)(#[\w-]+)?\)", link, markdown)


def _readme() -> str:
    return (ROOT / "README.md").read_text(encoding="utf-8")


def _tutorial() -> str:
    cells = json.loads(TUTORIAL.read_text(encoding="utf-8"))["cells"]
    forms = {"markdown": "{}", "code": "```python\n{}\n```"}
    return "\n\n".join(forms[cell["cell_type"]].format("".join(cell["source"])) for cell in cells)


def _reference() -> str:
    parts = ["# API reference"]
    for module in PUBLIC_MODULES:
        names = import_module(module).__all__
        parts += [f"## `{module}`", *(f"::: {module}.{name}" for name in names)]
    return "\n\n".join(parts)
