"""Real worker processes, started by claiming that the work is long."""

from contextlib import closing
from functools import partial

import psutil
import pytest

from rt_loop import load_scenario, sweep
from rt_loop.offline.sweeps.chunk import fly_chunk
from rt_loop.offline.workers import local

TABLE = load_scenario("default", {"duration_s": 2}).to_dict()
TASKS = [partial(fly_chunk, None, TABLE, [{"pilot.delay_s": number / 100}]) for number in range(40)]


def workers():
    return [
        child for child in psutil.Process().children() if "rt_loop.offline.workers.process" in child.cmdline()
    ]


@pytest.mark.parametrize(
    ("mishap", "said"), [(None, ""), ("kill", "1 crashed"), ("suspend", "1 stopped answ")]
)
@pytest.mark.slow
def test_workers_give_the_same_rows_and_a_lost_one_is_stood_in_for_and_reported(monkeypatch, mishap, said):
    expected = [task()[0] for task in TASKS]
    rows, flown_here, take = [], [], local._take
    # This process leaves every task to the worker until it has had to fly one of the worker's.
    monkeypatch.setattr(local, "_take", lambda waiting: take(waiting) if flown_here else None)
    monkeypatch.setattr(local, "_fly_here", lambda task: flown_here.append(task) or task())
    with closing(local.LocalWorkers(2)) as hired:
        for flown in hired.fly(iter(TASKS[:5]), 5, 10):
            rows += flown
        (worker,) = workers()
        assert worker.environ()["OPENBLAS_NUM_THREADS"] == "1"
        for flown in hired.fly(iter(TASKS[5:]), len(TASKS) - 5, 10):
            rows += flown
            if flown and len(rows) == 10:
                assert workers() == [worker]
                if mishap:
                    getattr(worker, mishap)()
                    monkeypatch.setattr(local, "HANG_S", 0.5)
                    monkeypatch.setattr(local, "HANG_CHUNKS", 1)
        warnings = hired.losses()
    assert rows == expected
    assert bool(flown_here) == bool(mishap)
    assert [said in warning for warning in warnings] == ([True] if mishap else [])
    assert not workers()


def test_a_sweep_whose_worker_hangs_while_starting_says_so(monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(600)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(local, "WORKER_START_S", 1e-6)
    monkeypatch.setattr(local, "HANG_S", 0.0)
    result = sweep(TABLE, {"pilot.delay_s": "0.1:0.5:130"}, jobs=2)
    assert len(list(result.rows())) == 130
    assert "2 processes, of which 1 never finished starting" in result.warnings[0]
    assert not workers()
