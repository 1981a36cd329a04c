import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from logs.recording import read_recording
from logs.study.analysis.analysis import analyze_study
from logs.study.dry_run import dry_run
from logs.study.progress import Progress, read_participants
from logs.study.versions import history
from logs.writer import RecordingWriter
from rt_loop.errors import InputError, PilotloopError
from support.studies import CONDITIONS, DATA, fly_next, record, sit, write_study

PROGRESS = DATA / "P01" / "progress.jsonl"


@pytest.mark.slow
def test_a_progress_file_cut_anywhere_opens_and_can_be_added_to():
    study = write_study(ratings=["pio"])
    with sit(study) as sitting:
        attempt = fly_next(sitting)
        sitting.rate(attempt, "pio", {"pio_rating": 2}, late=False)
    whole = PROGRESS.read_bytes()
    ends = [place + 1 for place, byte in enumerate(whole) if byte == ord("\n")]
    for cut in sorted({0, *ends, *(end - 1 for end in ends), *(end - 20 for end in ends)}):
        PROGRESS.write_bytes(whole[:cut])
        with sit(study) as sitting:
            assert len(sitting.progress.remaining(study)) == (3 if cut >= ends[2] else 4)
            assert bool(sitting.progress.owed_ratings(study)) == (ends[2] <= cut < ends[4])
            sitting.begin(sitting.progress.remaining(study)[0], "keyboard")
        assert json.loads(PROGRESS.read_bytes().splitlines()[-1])["kind"] == "attempt"
        assert len(Progress(PROGRESS.parent).versions) == 1


def test_a_cut_off_flight_is_kept_and_flown_again_on_a_new_target():
    study = write_study()
    with sit(study) as sitting:
        first = sitting.begin(sitting.progress.remaining(study)[0], "keyboard")
        signals = record(sitting, first) / "signals.arrows"
        header = json.loads(signals.with_name("flight.json").read_text())
        signals.with_name("flight.json").write_text(json.dumps(header | {"ended": None, "checksum": None}))
    with sit(study) as sitting:
        second = fly_next(sitting)
        assert [attempt.ended for attempt in sitting.progress.attempts] == ["cut off", "finished"]
    assert (second.trial.key, second.number) == (first.trial.key, 2)
    assert second.trial.task_seed != first.trial.task_seed
    assert signals.is_file()


def test_a_spoilt_trial_stays_open_across_sittings_until_it_is_kept():
    study = write_study(ratings=["pio"])
    with sit(study) as sitting:
        record(sitting, sitting.begin(sitting.progress.remaining(study)[0], "keyboard"), dead=True)
    with sit(study) as sitting:
        (attempt,), progress = sitting.progress.attempts, sitting.progress
        assert "did not move" in attempt.spoilt[0]
        assert (len(progress.remaining(study)), progress.owed_ratings(study)) == (4, [])
        sitting.keep_spoilt(attempt)
    progress = Progress(PROGRESS.parent)
    assert (len(progress.remaining(study)), len(progress.owed_ratings(study))) == (3, 1)


def test_consent_is_asked_again_when_its_words_change():
    with sit(write_study(consent="We record the stick.")) as sitting:
        sitting.consent()
    for text, owed in (("We record\n  the stick.", False), ("We film you.", True)):
        assert Progress(PROGRESS.parent).owes_consent(write_study(consent=text)) is owed


def test_a_flight_that_never_took_off_is_no_attempt():
    study = write_study()
    with sit(study) as sitting:
        unflown = sitting.begin(sitting.progress.remaining(study)[0], "keyboard")
    with sit(study) as sitting:
        attempt = fly_next(sitting)
    assert (attempt.number, attempt.trial) == (1, unflown.trial)


@pytest.mark.slow
def test_a_second_runner_is_refused_until_the_first_is_killed():
    study = write_study()
    hold = (
        "from pathlib import Path; from logs.study.sitting import _take_lock;"
        "lock = _take_lock(Path('study-data/.locks/p1.lock')); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        first.stdout.readline()
        with pytest.raises(PilotloopError, match="another pilotloop"), sit(study, "P001"):
            pass
        with sit(study, "P02"):
            first.kill()
    with sit(study) as sitting:
        assert fly_next(sitting).ended == "finished"


def test_a_code_that_is_too_like_anothers_is_refused():
    study = write_study()
    with sit(study) as sitting:
        fly_next(sitting)
    for code in ("p01", "P1"):
        with pytest.raises(InputError, match="too like P01"), sit(study, code):
            pass


def test_a_change_is_refused_for_everyone_until_it_is_accepted_once():
    with sit(write_study()) as sitting:
        fly_next(sitting)
    study = write_study(conditions=[CONDITIONS[0], {"name": "sluggish", "set": {"controller.gamma_x": 0.1}}])
    named = r"gamma_x was 0.01 and is now 0.1 \(condition sluggish\)"
    for code, reason in (("P01", None), ("P02", None), ("P01", " ")):
        with pytest.raises(InputError, match=named), sit(study, code, accept_changes=reason):
            pass
    with sit(study, "P02", accept_changes="too hard") as sitting:
        fly_next(sitting)
    with sit(study) as sitting:
        assert len(sitting.progress.remaining(study)) == 3
    assert [version.reason for version in history(read_participants(DATA))] == [None, "too hard"]


def test_redo_needs_a_flown_trial_and_a_reason():
    study = write_study()
    with sit(study) as sitting:
        fly_next(sitting)
        for number, reason, message in ((1, "", "empty"), (2, "x", "no finished trial 2")):
            with pytest.raises(InputError, match=message):
                sitting.redo(number, reason)
        sitting.redo(1, "sneezed")
        assert fly_next(sitting).trial.number == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "newer"),
        ('"kind": "attempt"', '"kind" "attempt"', "line 3"),
        ('"001_trial-1", "trial"', '"../x", "trial"', "line 3"),
        ('"code": "P01"', '"code": "P07"', "progress of P07"),
    ],
)
def test_damage_is_named(old, new, message):
    with sit(write_study()) as sitting:
        fly_next(sitting)
    PROGRESS.write_text(PROGRESS.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_participants(DATA)


@pytest.mark.slow
def test_a_dry_run_is_varied_reproducible_marked_and_unrated():
    study = write_study(ratings=["pio"], repetitions=1)
    folders = [dry_run(study, 2, seed=seed, data=name) for name, seed in (("a", 0), ("b", 0), ("c", 1))]
    one, again, other = ([read_recording(path) for path in sorted(each.glob("SIM*/0*"))] for each in folders)
    assert all(
        np.array_equal(a["command_deg_s"], b["command_deg_s"]) for a, b in zip(one, again, strict=True)
    )
    for key in ("delay_s", "lqr_q", "remnant_rms_deg_s"):
        assert len({getattr(flight.scenario.pilot, key) for flight in one + other}) == 4
    assert len({flight.scenario.pilot.seed for flight in one}) == 4
    assert {(flight.flown_by, flight.header.labels["simulated"]) for flight in one} == {("model", True)}
    assert not any(attempt.asks or attempt.answers for attempt in read_participants(folders[0])[0].attempts)


@pytest.mark.slow
def test_another_dry_run_replaces_the_last_only_when_asked():
    folder = dry_run(write_study(repetitions=1), 2)
    for study, count, seed in (
        (write_study(repetitions=1), 1, 0),
        (write_study(repetitions=1), 2, 5),
        (write_study(3), 2, 0),
    ):
        with pytest.raises(InputError, match="--overwrite"):
            dry_run(study, count, seed=seed)
    dry_run(study, 1, overwrite=True)
    assert [len(progress.attempts) for progress in read_participants(folder)] == [4]


def test_people_and_models_are_never_mixed():
    study = write_study(repetitions=1)
    simulated = dry_run(study, 1)
    shutil.copytree(simulated, DATA)
    with pytest.raises(InputError, match="never mixed"), sit(study):
        pass
    shutil.rmtree(DATA)
    with pytest.raises(InputError, match="kept for a dry run"), sit(study, "sim1"):
        pass
    with sit(study) as sitting:
        fly_next(sitting)
    with pytest.raises(InputError, match="never mixed"):
        dry_run(study, 1, data=DATA, overwrite=True)
    assert PROGRESS.is_file()
    shutil.copytree(simulated / "SIM01", DATA / "SIM01")
    with pytest.raises(InputError, match="both people and simulated"):
        read_participants(DATA)


def test_a_study_begun_before_display_gains_is_warned_and_keeps_its_trials_when_it_sets_them():
    with sit(write_study()) as sitting:
        folder = DATA / "P01" / fly_next(sitting).recording
    entries = [json.loads(line) for line in PROGRESS.read_text().splitlines()]
    with RecordingWriter(folder) as writer:
        for scenario in (writer.header["scenario"], *entries[1]["definition"]["condition"].values()):
            del scenario["display"]
        writer.close("finished")
    PROGRESS.write_text("".join(f"{json.dumps(entry)}\n" for entry in entries))
    result = analyze_study(write_study(set={"duration_s": 2, "display.gain_px_per_deg": 20}), fit=False)
    assert result.rows[0].flags == {"other_version"}
    assert "followed the window's size" in "".join(result.warnings)


def test_keys_that_came_after_a_study_was_flown_are_no_change_while_they_have_their_defaults():
    keys = {"questions": [{"name": "fun", "text": "Fun?", "low": "No", "high": "Yes"}]}
    study = write_study(**keys)
    with sit(study) as sitting:
        fly_next(sitting)
    entries = [json.loads(line) for line in PROGRESS.read_text().splitlines()]
    old = entries[1]["definition"]
    del old["targets"], old["breaks"], old["analysis"]["alpha"], old["question"]["fun"]["points"]
    for scenario in old["condition"].values():
        del scenario["stick"]["transport_delay_s"], scenario["live"], scenario["task"]["fade_in_s"]
    entries[1]["digest"] = entries[2]["version"] = "older"
    PROGRESS.write_text("".join(f"{json.dumps(entry)}\n" for entry in entries))

    for code in ("P01", "P02"):
        with sit(study, code) as sitting:
            assert fly_next(sitting).version == "older"
    result = analyze_study(study, fit=False)
    assert (result.version, len(history(result.participants))) == ("older", 1)
    assert not any(row.flags & {"other_version", "other_scenario"} for row in result.rows)
    changed = write_study(set={"duration_s": 2, "stick.transport_delay_s": 0.1}, **keys)
    with pytest.raises(InputError, match=r"transport_delay_s was 0.0 and is now 0.1"), sit(changed):
        pass
