"""A real Dask scheduler and two worker processes, on 127.0.0.1."""

import socket
import subprocess
import sys
import threading
import time

import pytest
from polars.testing import assert_frame_equal

from nowcast_platform.core import parallel
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.studies.backtest import backtest
from nowcast_platform_tests.small_home import small_home

distributed = pytest.importorskip("distributed")

MONTHS = range(parse_month("2023-02"), parse_month("2025-02"))


@pytest.fixture
def cluster(tmp_path):
    """The workers' own folder is empty, and they are never told where the home is."""
    (tmp_path / "workers").mkdir()
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=0, **local) as scheduler, distributed.Client(scheduler) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--no-nanny",
        ]
        command += [
            "--nthreads",
            "1",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [
            subprocess.Popen(command, cwd=tmp_path / "workers", stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            client.wait_for_workers(2, timeout=120)
            yield scheduler, workers
        finally:
            parallel._client(scheduler.scheduler_address).close()
            parallel._client.cache_clear()
            for worker in workers:
                worker.kill()
                worker.wait()


def errors_in(path):
    return backtest(Timeline(*small_home(path, "2025-03")), MONTHS, ["tramo_uv", "ensemble"], "latest", None)


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_even_when_a_worker_is_killed(tmp_path, cluster, monkeypatch):
    scheduler, workers = cluster
    local = errors_in(tmp_path / "local")
    monkeypatch.setenv("NOWCAST_DASK_SCHEDULER", scheduler.scheduler_address)
    unfinished_at_the_kill = []

    def kill_a_busy_worker():
        states, deadline = scheduler.scheduler.workers, time.monotonic() + 120
        while not all(state.processing for state in list(states.values())) and time.monotonic() < deadline:
            time.sleep(0.005)
        unfinished_at_the_kill.extend(len(state.processing) for state in list(states.values()))
        workers[0].kill()

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    with_a_death = errors_in(tmp_path / "with a death")
    killer.join()
    assert len(unfinished_at_the_kill) == 2 and all(unfinished_at_the_kill)
    assert_frame_equal(with_a_death, local, check_exact=True)
    assert list((tmp_path / "workers").rglob("*.zip")) == []


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setenv("NOWCAST_DASK_SCHEDULER", f"tcp://127.0.0.1:{unheard.getsockname()[1]}")
        with pytest.raises(NowcastError, match="No Dask scheduler answers"):
            list(parallel.parallel_map(abs, [1, 2], ""))
