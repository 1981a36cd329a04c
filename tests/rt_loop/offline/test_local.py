"""Real worker processes, started by claiming that the work is long."""

import psutil
import pytest

from rt_loop import load_scenario, sweep
from rt_loop.offline.sweeps import local
from rt_loop.offline.sweeps.chunk import fly_chunk

TABLE = load_scenario("default", {"duration_s": 2}).to_dict()
CHUNKS = [[{"pilot.delay_s": number / 100}] for number in range(40)]


def workers():
    return [
        child for child in psutil.Process().children() if "rt_loop.offline.sweeps.worker" in child.cmdline()
    ]


@pytest.mark.parametrize(
    ("mishap", "said"), [(None, ""), ("kill", "1 crashed"), ("suspend", "1 stopped answ")]
)
def test_workers_give_the_same_rows_and_a_lost_one_is_stood_in_for_and_reported(monkeypatch, mishap, said):
    expected = [fly_chunk(TABLE, chunk)[0] for chunk in CHUNKS]
    rows, flown_here, warnings, take = [], [], [], local._take
    # This process leaves every chunk to the worker until it has had to fly one of the worker's.
    monkeypatch.setattr(local, "_take", lambda waiting: take(waiting) if flown_here else None)
    monkeypatch.setattr(local, "fly_chunk", lambda *work: flown_here.append(work) or fly_chunk(*work))
    for flown in local.fly_locally(TABLE, iter(CHUNKS), len(CHUNKS), 2, 10, warnings.append):
        rows += flown
        if flown and len(rows) == 10:
            (worker,) = workers()
            assert worker.environ()["OPENBLAS_NUM_THREADS"] == "1"
            if mishap:
                getattr(worker, mishap)()
                monkeypatch.setattr(local, "HANG_S", 0.5)
                monkeypatch.setattr(local, "HANG_CHUNKS", 1)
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
