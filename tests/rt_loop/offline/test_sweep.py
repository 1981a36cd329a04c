import csv
import json
import re
import subprocess
from pathlib import Path

import pytest

from rt_loop import InputError, PilotloopError, simulate
from rt_loop.offline.sweeps.result import read_sweep
from rt_loop.offline.sweeps.run import sweep
from rt_loop.scoring.scores import SCORE_NAMES
from support.flights import DIVERGING

OUT, SIDE = Path("sweep.csv"), Path("sweep.csv.sweep.json")
SHORT = {"duration_s": 3}
VARY = {"controller.gamma_x": "log:0.1:1:2", "pilot.delay_s": "0.1:0.4:3"}


def small(vary=VARY, overrides=SHORT, **options):
    return sweep("default", vary, overrides, out=OUT, **options)


def test_rows_have_the_scores_of_simulate_whatever_shares_their_batch():
    vary = {"pilot.delay_s": "0.2,0.8", "failures.0.time_s": "2,9", "pilot.model": "adaptive,precision"}
    result = small(vary, {"duration_s": 20})
    rows = list(result.rows())
    assert [row["run"] for row in rows] == list(range(8))
    assert len({row["rms_error_deg"] for row in rows}) == 8
    for row in rows:
        alone = simulate("default", {"duration_s": 20} | {key: row[key] for key in vary})
        assert alone.scenario == result.scenario(row["run"])
        assert {name: row[name] for name in alone.scores()} == pytest.approx(alone.scores(), rel=1e-9)
    assert rows == list(sweep("default", vary, {"duration_s": 20}).rows()) == list(read_sweep(OUT).rows())


def test_runs_that_diverge_or_cannot_fly_are_marked_rows():
    result = sweep(DIVERGING, {"aircraft.A_p.0.0": "-1,15", "aircraft.A_n.0.0": "-1,1"}, out=OUT)
    with OUT.open(encoding="utf-8", newline="") as file:
        good, unstable_design, diverged, _ = rows = list(csv.DictReader(file))
    assert list(good)[:3] == ["run", "aircraft.A_p.0.0", "aircraft.A_n.0.0"]
    assert [row["diverged"] for row in rows] == ["false", "false", "true", "false"]
    assert good["problem"] == ""
    assert all(good[name] for name in SCORE_NAMES)
    assert unstable_design["problem"].startswith("cannot fly: the reference model")
    assert diverged["problem"] == f"diverged at {int(diverged['ticks']) / 200:.2f} s"
    assert {row[name] for row in rows[1:] for name in SCORE_NAMES} == {""}
    summary = result.summary()
    assert [summary[kind] for kind in ("steady", "diverged", "cannot_fly")] == [1, 1, 2]
    assert summary["best"]["run"] == 0


def test_a_table_cut_anywhere_is_completed_without_flying_its_whole_rows_again():
    small()
    whole = OUT.read_bytes()
    line_ends = [place + 1 for place, byte in enumerate(whole) if byte == ord("\n")]
    for cut in [0, 5, *(end + near for end in line_ends for near in (-9, -1, 0, 3))]:
        OUT.write_bytes(whole[:cut] + b"\0" * 20 * (cut % 2) * (cut < len(whole)))
        told = []
        small(progress=lambda done, _, told=told: told.append(done))
        assert OUT.read_bytes() == whole
        assert told[0] == max(whole[:cut].count(b"\n") - 1, 0)


def test_an_error_from_progress_stops_the_sweep_and_says_what_is_kept():
    def stop(done, _total):
        if done:
            raise PilotloopError("enough")

    with pytest.raises(PilotloopError, match=r"enough\. 128 of 300 runs are kept"):
        small({"pilot.delay_s": "0:1:300"}, progress=stop, jobs=1)
    assert read_sweep(OUT).summary()["complete"] is False


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"overrides": {"duration_s": 4}}, "its duration_s is 3.0, not 4.0"),
        ({"vary": VARY | {"pilot.delay_s": "0.1:0.4:4"}}, "its pilot.delay_s is 0.1:0.4:3, not"),
        ({"vary": dict(reversed(VARY.items()))}, "it varies controller.gamma_x, pilot.delay_s"),
        ({"seed": 1}, "its seed is 0"),
    ],
)
def test_a_different_sweep_is_refused_unless_overwritten(change, said):
    small()
    before = OUT.read_bytes(), SIDE.read_bytes()
    with pytest.raises(InputError, match=said):
        small(**change)
    assert (OUT.read_bytes(), SIDE.read_bytes()) == before
    assert list(small(**change, overwrite=True).rows()) == list(read_sweep(OUT).rows())
    assert SIDE.read_bytes() != before[1]


def swap_two_rows(text):
    header, first, second, *rest = text.splitlines(keepends=True)
    return "".join([header, second, first, *rest])


@pytest.mark.parametrize(
    ("path", "spoil", "said"),
    [
        (OUT, lambda _: "my,own\n1,2\n", "line 1,"),
        (OUT, lambda _: "a note without a line end", "line 1,"),
        (OUT, swap_two_rows, "line 2,"),
        (OUT, lambda text: text.replace("false", "FALSE"), "line 2,"),
        (OUT, lambda text: text + "mean,0.3", "line 8,"),
        (OUT, lambda text: text.replace(",600,", ",600,1", 1), "line 2,"),
        (OUT, lambda text: re.sub(r",\w+\n", "\n", text), "line 1,"),
        (
            OUT,
            lambda text: text.replace("rms_error_deg,peak_pitch_deg", "peak_pitch_deg,rms_error_deg"),
            "line 1,",
        ),
        (SIDE, lambda text: text[:40], "damaged"),
        (SIDE, lambda text: text.replace('"format": 3', '"format": 4'), "newer pilotloop"),
    ],
)
def test_files_that_were_changed_are_left_alone(path, spoil, said):
    small()
    path.write_text(spoil(path.read_text(encoding="utf-8")), encoding="utf-8")
    before = OUT.read_bytes(), SIDE.read_bytes()
    with pytest.raises(InputError, match=said):
        small()
    with pytest.raises(InputError, match=said):
        read_sweep(OUT)
    assert (OUT.read_bytes(), SIDE.read_bytes()) == before


def test_a_runaway_is_judged_against_its_own_task_and_is_never_best():
    # The stick is too weak to hold the second plant, which drifts off without oscillating.
    result = sweep(DIVERGING, {"aircraft.A_p.0.0": [-1, 0.5]}, {"stick.limit_deg_s": 1})
    (held, steady), (lost, runaway) = result.outcomes()
    assert (steady, runaway, lost["oscillation_fraction"]) == ("steady", "runaway", 0)
    assert result.summary()["best"] == held
    assert sweep(None, {"task.amplitude_deg": [0.01, 30]}, SHORT).summary()["runaway"] == 0


def test_a_disturbance_without_a_target_is_no_runaway():
    result = sweep("turbulence", {"task.target_gain": [0, 0.01]}, {"duration_s": 30})
    assert result.summary()["steady"] == 2


def test_a_foreign_file_is_left_alone():
    OUT.write_bytes(b"mine")
    with pytest.raises(InputError, match="--overwrite"):
        small()
    assert OUT.read_bytes() == b"mine"
    assert not SIDE.exists()


def test_rows_of_other_equations_are_not_continued():
    small()
    SIDE.write_text(json.dumps(json.loads(SIDE.read_bytes()) | {"equations": "older"}), encoding="utf-8")
    assert "another version" in small().warnings[0]
    OUT.write_bytes(OUT.read_bytes()[:-20])
    with pytest.raises(InputError, match="another version"):
        small()
    assert small(overwrite=True).warnings == []


def test_two_sweeps_cannot_write_one_file():
    refusals = []

    def start_another(_done, _total):
        with pytest.raises(InputError, match="another sweep is writing") as refusal:
            small(overwrite=True)
        refusals.append(refusal)

    assert small(progress=start_another).summary()["complete"]
    assert refusals


def test_a_small_sweep_starts_no_worker(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    assert small(jobs=8).summary()["runs"] == 6


def test_a_key_that_the_pilot_ignores_is_pointed_out():
    assert small({"pilot.lead_s": "1,2"}).warnings == ["the adaptive pilot does not use pilot.lead_s"]


def test_varying_the_pilot_of_a_transfer_function_leaves_its_lead_and_lag_to_be_chosen():
    result = sweep(
        "integrator", {"pilot.delay_s": [0.3]}, {"pilot.model": "crossover", "duration_s": 8}, jobs=1
    )
    assert next(result.rows())["rms_error_deg"] == simulate(result.scenario(0)).scores()["rms_error_deg"]
