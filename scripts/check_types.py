"""Run mypy on the source, laid out under its installed names."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> int:
    settings = ROOT / "pyproject.toml"
    folders = tomllib.loads(settings.read_text())["tool"]["setuptools"]["package-dir"]
    with tempfile.TemporaryDirectory() as tree:
        for package, folder in folders.items():
            shutil.copytree(ROOT / folder, Path(tree, *package.split(".")))
        options = ["--config-file", str(settings), "--cache-dir", str(ROOT / ".mypy_cache")]
        return subprocess.call([sys.executable, "-m", "mypy", *options, "-p", "pdeq"], cwd=tree)


if __name__ == "__main__":
    sys.exit(main())
