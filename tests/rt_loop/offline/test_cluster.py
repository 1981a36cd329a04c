"""A real scheduler and real worker processes, on loopback."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

import rt_loop
from rt_loop import InputError, PilotloopError
from rt_loop.offline.sweeps.run import sweep
from rt_loop.offline.workers import cluster
from support.flights import wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
VARY = {"controller.gamma_x": "loguniform:0.01:1", "pilot.delay_s": "0.1:0.7:8"}


class Cluster:
    def __init__(self):
        self.processes = []
        self.scheduler = self._start("dask_scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        self.client = Client(scheduler_file="scheduler.json", timeout=60, set_as_default=False)
        self.address = self.client.scheduler.address

    def add_worker(self, threads=1, **environment):
        options = ["--no-nanny", "--nthreads", str(threads), "--local-directory", "."]
        return self._start("dask_worker", self.address, *options, **environment)

    def _start(self, program, *arguments, **environment):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOOPBACK]
        self.processes.append(subprocess.Popen(command, env=os.environ | environment))
        return self.processes[-1]

    def is_busy(self, worker):
        def has_work(dask_scheduler):
            return {address for address, state in dask_scheduler.workers.items() if state.processing}

        pids = self.client.run(os.getpid)
        return worker.pid in [pids[address] for address in self.client.run_on_scheduler(has_work)]


@pytest.fixture
def dask():
    running = Cluster()
    yield running
    running.client.close()
    for process in running.processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_worker_killed_in_mid_sweep_changes_no_row_and_is_reported(dask):
    long = {"duration_s": 250}  # short flights can all be done before the worker is caught at work
    sweep("default", VARY, long, runs=96, out="local.csv", jobs=1)
    doomed, _ = dask.add_worker(), dask.add_worker(threads=2)
    dask.client.wait_for_workers(2, timeout=60)
    killed_at = []

    def kill_once_busy(done, _total):
        if done and not killed_at and dask.is_busy(doomed):
            doomed.kill()
            killed_at.append(done)

    options = {"scheduler": dask.address, "progress": kill_once_busy}
    result = sweep("default", VARY, long, runs=96, out="dask.csv", **options)
    assert "1 of the cluster's 2 workers crashed" in result.warnings[0]
    assert 0 < killed_at[0] < 768
    assert Path("dask.csv").read_bytes() == Path("local.csv").read_bytes()


@pytest.mark.slow
def test_tuning_on_a_cluster_gives_what_one_core_gives(dask):
    dask.add_worker(threads=2)
    arguments = "airliner", {"controller.gamma_x": "0.1:10"}, {"duration_s": 10, "pilot.model": "adaptive"}
    alone = rt_loop.tune(*arguments, runs=2, generations=2, jobs=1)
    assert rt_loop.tune(*arguments, runs=2, generations=2, scheduler=dask.address) == alone


@pytest.mark.slow
def test_a_cluster_that_cannot_fly_is_explained(dask, monkeypatch, tmp_path):
    def fly(**options):
        sweep("default", VARY, runs=1, scheduler=dask.address, **options)

    with monkeypatch.context() as impatient:
        impatient.setattr(cluster, "WITHOUT_WORKERS_S", 0.0)
        with pytest.raises(PilotloopError, match="no worker"):
            fly()

    other = shutil.copytree(Path(rt_loop.__file__).parent, tmp_path / "other" / "rt_loop")
    with (other / "step.py").open("a", encoding="utf-8") as source:
        source.write("RAD_PER_SUBSTEP = 0.4\n")
    worker = dask.add_worker(PYTHONPATH=str(other.parent))
    with pytest.raises(PilotloopError, match="another version of the equations"):
        fly()
    with monkeypatch.context() as just_joined:
        just_joined.setattr(cluster._Workforce, "_check", lambda *_: None)
        with pytest.raises(PilotloopError, match="another version of the equations"):
            fly()

    worker.kill()
    wait_until(lambda: not dask.client.nthreads())
    shutil.rmtree(other / "offline")
    dask.add_worker(PYTHONPATH=str(other.parent))
    with pytest.raises(PilotloopError, match=r"cannot fly the runs .*No module named"):
        fly()

    with pytest.raises(PilotloopError, match="scheduler was lost"):
        fly(progress=lambda *_: (dask.scheduler.kill(), dask.scheduler.wait()))

    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with pytest.raises(PilotloopError, match="no Dask scheduler answered"):
        fly(out="never.csv")
    assert not Path("never.csv").exists()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="tcp://"):
        sweep("default", VARY, runs=1, scheduler=address)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pilotloop\[cluster\]"):
        sweep("default", VARY, runs=1, scheduler="unused")
