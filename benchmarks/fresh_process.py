"""Time a new Python process and read its peak memory."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Usage(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    gigabytes: float
    output: str


def measure_python(*arguments: str) -> Usage:
    """Call this from a small process: Linux starts a child's peak at its parent's size."""
    command = [sys.executable, *arguments]
    environment = {"QDK_PYTHON_TELEMETRY": "none", **os.environ}
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(seconds, usage.ru_utime + usage.ru_stime, peak / 1e9, output)
