"""Real worker processes, started by claiming that the work is long."""

import psutil
import pytest

from rt_loop import load_scenario
from rt_loop.offline.sweeps import local
from rt_loop.offline.sweeps.chunk import fly_chunk

TABLE = load_scenario("default", {"duration_s": 2}).to_dict()
CHUNKS = [[{"pilot.delay_s": number / 100}] for number in range(40)]


def workers():
    return [
        child for child in psutil.Process().children() if "rt_loop.offline.sweeps.worker" in child.cmdline()
    ]


@pytest.mark.parametrize("kill", [False, True])
def test_workers_give_the_same_rows_and_a_dead_ones_chunk_is_flown_again(monkeypatch, kill):
    expected = [fly_chunk(TABLE, chunk)[0] for chunk in CHUNKS]
    rows, flown_here, take = [], [], local._take
    # This process leaves every chunk to the worker until that has answered ten.
    monkeypatch.setattr(local, "_take", lambda waiting: take(waiting) if kill and len(rows) >= 10 else None)
    monkeypatch.setattr(local, "fly_chunk", lambda *work: flown_here.append(work) or fly_chunk(*work))
    for flown in local.fly_locally(TABLE, iter(CHUNKS), len(CHUNKS), jobs=2, chunk_s=10):
        rows += flown
        if flown and len(rows) == 10:
            (worker,) = workers()
            assert worker.environ()["OPENBLAS_NUM_THREADS"] == "1"
            if kill:
                worker.kill()
    assert rows == expected
    assert bool(flown_here) == kill
    assert not workers()
