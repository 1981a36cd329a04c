from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from logs.offline import record_simulation
from rt_loop.flight.load import load_scenario
from support.in_process import run, run_json
from support.loops import RATE_CONTROL, sines, times

TIME = times()


@pytest.mark.slow
def test_a_spreadsheet_with_usual_names_needs_no_flags_and_gives_a_report():
    flown = RATE_CONTROL.fly(TIME, sines(TIME), remnant=0.1)
    rows = np.c_[TIME * 1000, flown.target, flown.output, flown.stick]
    text = "Time (ms);Target;Output;<b>Stick\n" + "".join(";".join(map(str, row)) + "\n" for row in rows)
    Path("a&b.csv").write_text(text.replace(".", ","), encoding="utf-16")
    found = run_json(
        "identify", "a&b.csv", "--stick", "<b>stick", "--report", "out.html", "--figures", "figures"
    )
    crossover, margin = RATE_CONTROL.crossover_and_margin()
    assert (found["crossover_rad_s"], found["phase_margin_deg"], found["delay_s"]) == pytest.approx(
        (crossover, margin, 0.2), rel=0.04
    )
    assert found["vaf"] > 0.9
    page = Path("out.html").read_text(encoding="utf-8")
    assert f"{found['crossover_rad_s']:.2f} rad/s" in page
    assert "&lt;b&gt;stick" in page.lower()
    assert "<b>" not in page
    assert page.count("<svg") == len(list(Path("figures").glob("*.pdf"))) == 4


@pytest.mark.slow
def test_matlab_structs_with_a_validation_run():
    target = sines(TIME)
    flights = {"one": RATE_CONTROL.fly(TIME, target, remnant=0.3), "two": RATE_CONTROL.fly(TIME, target)}
    structs = {name: {"e": target - flown.output, "u": flown.stick} for name, flown in flights.items()}
    savemat("lab.mat", {"t": TIME, "ft": target, **structs})
    assert "'one.e', 'one.u'" in run("identify", "lab.mat", expect=2).stderr
    found = run_json(
        *["identify", "lab.mat", "--error", "one.e", "--plant", "1/1,0", "--last", "81.92"],
        *["--validate-error", "two.e", "--validate-stick", "two.u"],
    )
    assert found["columns"]["stick"] == "one.u"
    assert found["vaf"] < 0.95 < found["vaf_validation"]


def test_a_matrix_of_runs_without_time_is_pooled_and_one_run_is_held_out():
    target = sines(TIME)
    flights = [RATE_CONTROL.fly(TIME, target, remnant=remnant) for remnant in (0.3, 0.2, 0.0)]
    matrices = {
        name: np.column_stack([getattr(one, name) for one in flights]) for name in ("output", "stick")
    }
    np.savez("lab.npz", target=target, **matrices)
    found = run_json("identify", "lab.npz", "--rate", round(1 / TIME[1]), "--from", 2, "--validate-run", 3)
    assert len(found["runs"]) == 2
    assert found["delay_s"] == pytest.approx(0.2, rel=0.05)
    assert found["vaf"] < 0.97 < found["vaf_validation"]


def test_a_recording_is_labelled_with_who_flew_its_axis_and_its_failure():
    done = run("identify", record_simulation(load_scenario("two-input")), "--axis", 2)
    assert "a pilot model, not a person" in done.stdout
    assert "output = roll_deg" in done.stdout
    assert "At 30 s, inside the analysed window" in done.stderr
