"""Build pdeq from a copy of the checkout, install it elsewhere, and run it there."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest
from uv import find_uv_bin

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {
    "driver": "pdeq",
    "compiler": "pdeq/compiler",
    "passes": "pdeq/passes",
    "targets": "pdeq/targets",
}
UV = (find_uv_bin(), "--offline", "--no-cache", "--no-config")


def run(*command, cwd):
    own = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=own, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A new repository of the working files, so that uncommitted changes are tested too."""
    copy = tmp_path_factory.mktemp("repository")
    for path in ROOT.iterdir():
        if path.name in (*FOLDERS, "tests", "scripts", "benchmarks"):
            shutil.copytree(path, copy / path.name, ignore=shutil.ignore_patterns("__pycache__"))
        elif path.is_file() and path.name != ".git":
            shutil.copy(path, copy)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", *identity, "commit", "--no-gpg-sign", "--no-verify", "-m", "Copy", cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built by way of the source distribution, which must therefore be whole too."""
    folder = tmp_path_factory.mktemp("dist")
    options = ("--no-build-isolation", "--python", sys.executable, "--out-dir", folder)
    run(*UV, "build", *options, cwd=repository)
    (built,) = folder.glob("*.whl")
    return built


def test_the_wheel_holds_every_file_and_only_under_pdeq(repository, wheel):
    expected = {
        f"{package}/{path.relative_to(repository / folder).as_posix()}"
        for folder, package in FOLDERS.items()
        for path in (repository / folder).rglob("[!.]*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_solves_a_bundled_spec(source, repository, wheel, tmp_path):
    home = tmp_path / "environment"
    python = home / "bin" / "python"
    run(*UV, "venv", "--python", sys.executable, home, cwd=tmp_path)
    # This lends the dependencies. Python does not read the .pth files of a folder that is added
    # so, which keeps an editable pdeq out.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    def origins():
        script = (
            "import importlib.util as u, json, sys;"
            "print(json.dumps({n: s.origin for n in sys.argv[1:] if (s := u.find_spec(n))}))"
        )
        return json.loads(run(python, "-c", script, "pdeq", *FOLDERS, cwd=tmp_path))

    assert str(ROOT / "driver") not in origins().get("pdeq", "")
    requirement = wheel if source == "wheel" else f"git+{repository.as_uri()}"
    options = ("--python", python, "--no-deps", "--no-build-isolation")
    run(*UV, "pip", "install", *options, requirement, cwd=tmp_path)
    assert origins() == {"pdeq": str(packages / "pdeq" / "__init__.py")}

    solve = ("solve", "poisson_dirichlet", "-n", "3", "--wavelet", "shannon", "--json")
    solution = json.loads(run(home / "bin" / "pdeq", *solve, cwd=tmp_path))
    exact = [x * (1 - x) / 2 for x in solution["grid"][0]]
    assert solution["error_vs_classical"] < 1e-3
    assert solution["u"] == pytest.approx(exact, abs=2**-8)  # the scheme's error is h^2 / 8
