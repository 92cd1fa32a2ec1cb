import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "check_imports.py"


@pytest.mark.parametrize(
    ("layer", "source", "complaint"),
    [
        ("targets", "from pdeq.passes import run_passes\nimport pdeq.compiler.ir", None),
        ("driver", "from pdeq import targets, cli", None),
        ("compiler", "import os\nimport pdeq.passes", ":2: compiler must not import pdeq.passes"),
        ("passes", "def late():\n    from pdeq import targets", "must not import pdeq.targets"),
        ("targets", "from pdeq.program import Program", "must not import pdeq.program"),
        ("targets", "import pdeq", "must not import pdeq"),
        ("driver", "from compiler.ir import core", "by its full name"),
        ("compiler", "from .. import passes", "by its full name"),
        ("compiler/solver", "from pdeq.compiler.ops.qmi import QMI", None),
        ("compiler/ops", "import pdeq.compiler.oracles.source", "compiler/ops must not import"),
        ("compiler/novel", "import pdeq.compiler.ops", "give compiler/novel a place"),
    ],
)
def test_imports_must_point_down(tmp_path, layer, source, complaint):
    (tmp_path / "scripts").mkdir()
    (tmp_path / layer / "inner").mkdir(parents=True)
    (tmp_path / layer / "inner" / "module.py").write_text(source)
    script = shutil.copy(SCRIPT, tmp_path / "scripts")
    check = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert check.returncode == (1 if complaint else 0)
    assert (complaint or "Imports point down") in check.stdout
