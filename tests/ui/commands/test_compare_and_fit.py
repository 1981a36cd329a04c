from pathlib import Path

import numpy as np
import pytest

from logs import save
from rt_loop import simulate
from support.in_process import run, run_json


@pytest.mark.slow
def test_from_a_stick_table_to_a_fitted_model_that_matches_it():
    flown = simulate(None, {"duration_s": 16, "pilot.delay_s": 0.2137})
    table = np.column_stack([flown["time_s"], flown["command_deg_s"]])
    np.savetxt("stick.csv", table, delimiter=",", header="time_s,command_deg_s", comments="")
    run("simulate", "--set", "duration_s=16", "--input", "stick.csv", "--out", "trace")

    fitted = run_json("fit", "trace", "--no-rivals", "--out", "pilot.toml", "--report", "fit.html")
    assert fitted["parameters"] == {"pilot.delay_s": pytest.approx(0.2137, abs=0.001)}
    assert "of unknown origin" in Path("pilot.toml").read_text("utf-8")
    assert "<svg" in Path("fit.html").read_text("utf-8")
    compared = run_json(
        "compare", "trace", "--pilot", "pilot.toml", "--pio", "cycles=3", "--figures", "figures"
    )
    assert min(compared["vaf_command"], compared["vaf_pitch"]) > 0.999
    assert compared["pio_thresholds"]["cycles"] == 3
    assert Path("figures/traces.pdf").read_bytes().startswith(b"%PDF")

    before = Path("pilot.toml").read_bytes()
    assert "already exists" in run("fit", "trace", "--out", "pilot.toml", expect=2).stderr
    assert Path("pilot.toml").read_bytes() == before


def test_the_terminal_shows_the_tables_and_refuses_another_task():
    save(simulate("rate-limited"), "limited")
    save(simulate("sines", {"duration_s": 5}), "sines")
    shown = run("compare", "limited").stdout
    assert all(text in shown for text in ("VAF of command", "Reaction time", "PIO in", "not a person"))
    assert "task.kind" in run("compare", "limited", "sines", expect=2).stderr
