"""The public names, which later releases must keep, and the docs that describe them."""

import inspect
import re
from pathlib import Path

import pytest

import pdeq
import pdeq.passes
from pdeq.compiler.options import NAMES

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARGUMENTS = {
    "load": "path",
    "load_ir": "path",
    "example": "name",
    "compile": "problem passes plugins",
    "Problem": "equation domain boundary parameters exact observables data solver name folder",
    "Program.simulate": "engine shots seed",
    "Program.estimate": "hardware physical precision pass_savings widths",
    "Program.readout": "emit",
    "Program.verify": "seed",
    **dict.fromkeys(("Program.to_clifford_t", "Program.to_qasm", "Program.to_ir"), "path"),
    **dict.fromkeys(("Program.to_cirq", "Program.to_bloq", "Solution.to_json"), ""),
    **dict.fromkeys(("Estimate.to_json", "Estimate.to_html", "Estimate.to_svg"), ""),
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_public_name_keeps_its_arguments(name):
    target = pdeq
    for part in name.split("."):
        target = getattr(target, part)
    found = [p for p in inspect.signature(target).parameters if p != "self"]
    assert found[: len(ARGUMENTS[name].split())] == ARGUMENTS[name].split()


def test_compile_shows_every_option_in_its_signature():
    assert set(NAMES) <= set(inspect.signature(pdeq.compile).parameters)


def public_callables():
    for module in (pdeq, pdeq.passes):
        for name in module.__all__:
            target = getattr(module, name)
            members = vars(target).items() if inspect.isclass(target) else [(name, target)]
            yield from (f for key, f in members if key[0] != "_" and inspect.isfunction(f))


@pytest.mark.parametrize("function", list(public_callables()), ids=lambda f: f.__qualname__)
def test_a_public_function_documents_its_arguments(function):
    text = inspect.getdoc(function)
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    assert text and [name for name in names if f"{name}:" not in text] == []


def test_every_option_is_documented():
    page = (ROOT / "docs/usage.md").read_text(encoding="utf-8")
    assert [name for name in NAMES if f"| `{name}` |" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        path = page.parent / target
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readmes_spec_solves(tmp_path):
    text = re.search(r"```toml\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "rod.toml").write_text(text, encoding="utf-8")
    solution = pdeq.compile(pdeq.load(tmp_path / "rod.toml"), n=6).simulate()
    assert solution.error_vs_classical <= 1e-3
