"""Sweeps on a local Dask cluster that fails. A quick stand-in takes the place of each point."""

import csv
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from distributed import LocalCluster, Worker, get_worker

from pdeq.cli import main
from pdeq.sweep import cluster as sweep_dask

NOW = SimpleNamespace()  # the workers are threads of this process, and find the test's state here
CLIENT = """
import sys, distributed.utils
from pdeq.cli import main
from pdeq.sweep import cluster
distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"
cluster.CONNECT_SECONDS = 2
sys.exit(main())
"""


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    # Dask would otherwise learn this machine's address from the route to a public host.
    monkeypatch.setattr("distributed.utils._get_ip", lambda *_, **__: "127.0.0.1")
    monkeypatch.setattr(sweep_dask, "run_alone", stand_in)
    place = {"host": "127.0.0.1", "protocol": "tcp://", "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=0, processes=False, dashboard_address=None, **place) as local:
        workers = []

        async def start_worker():
            workers.append(Worker(local.scheduler_address, nthreads=1, dashboard=False, **place))
            await workers[-1]

        vars(NOW).update(cluster=local, start_worker=start_worker, fatal=None, restart=False)
        yield local
        for worker in workers:
            local.sync(worker.close, executor_wait=False)


def stand_in(job, point):
    if point["n"] == NOW.fatal:
        worker, gone = get_worker(), threading.Event()

        async def crash():
            worker.batched_stream.abort()  # no goodbye, as when the process is killed
            await worker.close(executor_wait=False)
            gone.set()
            if NOW.restart:
                await NOW.start_worker()

        NOW.cluster.loop.add_callback(crash)
        gone.wait(20)
    return {"t_count": point["n"]}


def arguments(cluster, path):
    where = ["--scheduler", cluster.scheduler_address, "-o", str(path)]
    return ["sweep", "poisson_dirichlet", "--vary", "n=2..7", "--logical", *where]


def errors(path):
    with path.open(encoding="utf-8") as file:
        return {row["n"]: row["error"] for row in csv.DictReader(file)}


def test_a_point_that_kills_its_worker_fails_no_other(cluster, tmp_path):
    NOW.fatal, NOW.restart = "4", True
    cluster.sync(NOW.start_worker)
    assert main(arguments(cluster, tmp_path / "a.csv")) == 0
    assert errors(tmp_path / "a.csv") == dict.fromkeys("23567", "") | {"4": sweep_dask.KILLED}


def test_a_sweep_stops_when_the_last_worker_has_left_and_resumes(
    cluster, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(sweep_dask, "DESERTED_SECONDS", 1)
    monkeypatch.setattr(sweep_dask, "CONNECT_SECONDS", 2)
    NOW.fatal = "4"
    cluster.sync(NOW.start_worker)
    assert main(arguments(cluster, tmp_path / "a.csv")) == 2
    message = capsys.readouterr().err
    assert "no workers left. Waiting 1 s" in message and "run again to resume" in message
    NOW.fatal = None
    cluster.sync(NOW.start_worker)
    assert main(arguments(cluster, tmp_path / "a.csv")) == 0
    assert errors(tmp_path / "a.csv") == dict.fromkeys("234567", "")


def test_a_closed_scheduler_is_one_line_and_no_traceback(cluster, tmp_path):
    command = [sys.executable, "-c", CLIENT, *arguments(cluster, tmp_path / "a.csv")]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as sweep:
        try:
            assert "no workers yet" in sweep.stderr.readline()
            cluster.close()
            message = sweep.communicate(timeout=60)[1]
        finally:
            sweep.kill()
    assert sweep.returncode == 2
    assert message.endswith("its scheduler is gone. Run again to resume.\n")
    assert message.count("\n") == 1
