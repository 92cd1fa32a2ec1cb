"""Sweeps with real worker processes, here and on a local Dask cluster."""

import csv
import json
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
from distributed import LocalCluster

import pdeq
from pdeq.cli import main
from pdeq.sweep import cluster as sweep_dask

OPTIONS = {"wavelet": "shannon", "epsilon": 0.05, "rotations": "gradient"}
FLAGS = [f"--{name}={value}" for name, value in OPTIONS.items()]
SPEC = """
equation = "-u_xx + k*u = f"
parameters = { k = 1 }
domain = { x = [0, 1] }
boundary = { x = "periodic" }
data = { f = "f.csv" }
"""
PLUGIN = """
import os, pathlib, signal, time
from pdeq.passes import register_pass

@register_pass
def trouble(circuit):
    print("chatter")
    if circuit.facts["problem"]["n"] == 3:
        {trouble}
    return circuit
"""


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Dask would otherwise learn this machine's address from the route to a public host."""
    monkeypatch.setattr("distributed.utils._get_ip", lambda *_, **__: "127.0.0.1")


def write_plugin(folder, trouble):
    (path := folder / "trouble.py").write_text(PLUGIN.format(trouble=trouble))
    return str(path)


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_crash_costs_one_row_and_the_rest_are_estimates(tmp_path, capfd):
    plugin = write_plugin(tmp_path, "os.kill(os.getpid(), signal.SIGKILL)")
    flags = [*FLAGS, "--plugin", plugin, "--hardware", "optimistic", "--jobs", "1", "--json"]
    output = str(tmp_path / "sweep.csv")
    assert main(["sweep", "poisson_dirichlet", "--vary", "n=3,2", "-o", output, *flags]) == 0
    crashed, row = json.loads(capfd.readouterr().out)["rows"]
    assert "crashed (Killed" in crashed["error"] and crashed["t_count"] is None
    program = pdeq.compile(pdeq.example("poisson_dirichlet"), n=2, **OPTIONS)
    estimate = program.estimate("optimistic")
    assert row["error"] is None
    assert row["t_count"] == estimate["logical"]["t_count"]
    assert row["physical_qubits"] == estimate["physical"]["qubits"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_whole_rows_and_no_workers(tmp_path, stop):
    stuck, output = tmp_path / "stuck", tmp_path / "sweep.csv"
    plugin = write_plugin(tmp_path, f"pathlib.Path({str(stuck)!r}).touch(); time.sleep(600)")
    flags = [*FLAGS, "--plugin", plugin, "--logical", "--jobs", "1", "--vary", "n=2,3,4"]
    command = [sys.executable, "-m", "pdeq", "sweep", "poisson_dirichlet", "-o", output, *flags]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # CI may ignore it
    ) as sweep:
        try:
            wait_until(lambda: sweep.poll() is not None or (stuck.exists() and read(output)))
            (worker,) = psutil.Process(sweep.pid).children()
            sweep.send_signal(stop)
            message = sweep.communicate(timeout=60)[1]
        finally:
            sweep.kill()
    if stop == signal.SIGINT:
        assert (sweep.returncode, message) == (130, "pdeq: interrupted.\n")
    wait_until(lambda: has_ended(worker))
    assert [(row["n"], row["error"], row["format"]) for row in read(output)] == [("2", "", "1")]


def test_a_cluster_needs_none_of_the_clients_files(tmp_path, monkeypatch):
    (inputs := tmp_path / "inputs").mkdir()
    (spec := inputs / "spec.toml").write_text(SPEC)
    (inputs / "f.csv").write_text("1\n2\n4\n3\n")
    plugin = write_plugin(inputs, "pass")
    spec.with_name("other.toml").write_text(SPEC.replace("k = 1", "k = 30"))
    expected = pdeq.compile(pdeq.load(spec.with_name("other.toml")), passes=(), **OPTIONS)
    run_on_cluster = sweep_dask.run_on_cluster

    def without_files(*arguments):
        inputs.rename(tmp_path / "elsewhere")
        return run_on_cluster(*arguments)

    monkeypatch.setattr(sweep_dask, "run_on_cluster", without_files)
    output = tmp_path / "sweep.csv"
    flags = [*FLAGS, "--plugin", plugin, "--passes", "trouble", "--logical", "-o", str(output)]
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path),
    ) as cluster:
        flags += ["--scheduler", cluster.scheduler_address]
        assert main(["sweep", str(spec), "--vary", "k=30,u", *flags]) == 0
    rows = {row["k"]: row for row in read(output)}
    assert int(rows["30"]["t_count"]) == expected.estimate(physical=False)["logical"]["t_count"]
    assert "parameter k" in rows["u"]["error"]


@pytest.mark.parametrize(("installed", "cause"), [(True, "Cannot reach"), (False, "'dask' extra")])
def test_a_missing_cluster_is_refused(tmp_path, monkeypatch, capsys, installed, cause):
    monkeypatch.setattr(sweep_dask, "CONNECT_SECONDS", 0.3)
    if not installed:
        monkeypatch.setitem(sys.modules, "distributed", None)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        flags = ["--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "--vary", "n=2"]
        assert main(["sweep", "poisson_dirichlet", "-o", str(tmp_path / "a.csv"), *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pdeq", "sweep", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "--vary" in run.stdout and "pdeq.cli" in imported
    assert not imported & {"cirq", "qualtran", "openfermion", "distributed", "sympy", "numpy"}
