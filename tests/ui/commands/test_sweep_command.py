import csv
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from rt_loop import PilotloopError
from rt_loop.offline.sweeps.run import sweep
from rt_loop.scoring.scores import SCORE_NAMES
from support.cli import COMMAND
from support.flights import wait_until
from support.in_process import run, run_json

# Far too long to finish before it is interrupted.
VARY = {"controller.gamma_x": "log:0.01:1:1000", "pilot.delay_s": "0.1:0.5:1000"}
LONG = ["sweep", *(f"--vary={key}={text}" for key, text in VARY.items()), "--out", "long.csv"]


def test_a_sweep_is_drawn_and_a_row_flown_again():
    vary = ["--vary", "controller.gamma_x=0.1:1:2", "--vary", "pilot.delay_s=0.2:0.8:2"]
    summary = run_json("sweep", "--set", "duration_s=20", *vary, "--out", "s.csv", "--plot", "maps/s.png")
    assert [summary[name] for name in ("runs", "steady", "oscillating", "complete")] == [4, 2, 2, True]
    assert Path("maps/s.png").read_bytes().startswith(b"\x89PNG")
    with open("s.csv", encoding="utf-8", newline="") as file:
        row = list(csv.DictReader(file))[3]
    alone = run_json("refly", "s.csv", 3, "--out", "three")
    assert [alone[name] for name in SCORE_NAMES] == pytest.approx([float(row[n]) for n in SCORE_NAMES], 1e-9)
    assert Path("three/signals.arrows").exists()


def test_bad_input_is_refused_before_anything_is_written():
    assert "did you mean" in run("sweep", "--vary", "pilot.dealy_s=0:1:3", "--out", "s.csv", expect=2).stderr
    assert ".png" in run(*LONG, "--plot", "map.jpg", expect=2).stderr
    assert not list(Path().iterdir())


def rows_written():
    return Path("long.csv").read_bytes().count(b"\n") if Path("long.csv").exists() else 0


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def start_long_sweep():
    """Returns once it has a worker and has written more rows."""
    before = max(rows_written(), 1)
    process = psutil.Popen([*COMMAND, *LONG, "--jobs", "2"], stderr=subprocess.PIPE, text=True)
    try:
        wait_until(lambda: rows_written() > before and process.children())
    except BaseException:
        process.kill()
        raise
    return process, process.children()[0]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
def test_signals_and_killed_processes_change_no_byte_and_leave_no_worker():
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        process, worker = start_long_sweep()
        process.send_signal(number)
        said = process.communicate(timeout=60)[1]
        wait_until(lambda worker=worker: has_ended(worker))
        assert "Traceback" not in said
        assert number == signal.SIGKILL or (process.returncode == 1 and "the same command resumes" in said)
    assert "already flown" in said

    def stop_when_level(done, _total):
        if done >= rows_written():
            raise PilotloopError("far enough")

    with pytest.raises(PilotloopError, match="far enough"):
        sweep(None, VARY, out="alone.csv", jobs=1, progress=stop_when_level)
    assert Path("alone.csv").read_bytes().startswith(Path("long.csv").read_bytes())
