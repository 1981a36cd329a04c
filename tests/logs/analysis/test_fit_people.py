"""What `fit` says of pilots who change with their aircraft, and which model it hands on."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from logs import import_runs, save
from logs.analysis.fit import fit
from logs.analysis.fit.problem import Stretch
from logs.analysis.fit.remnant import remnant_of
from logs.analysis.fit.steady import steady_part
from logs.analysis.flights import open_flights
from rt_loop import InputError, load_scenario, simulate
from support.analysed import flown_by_simulated_pilot
from support.in_process import run, run_json
from support.simulated_pilot import SimulatedPilot
from ui.reports.fit import fit_report
from ui.reports.terminal import print_report

DELAY, LEAD, NOTICE = "pilot.delay_s", "pilot.longest_lead_s", "pilot.notice_s"
ZAAL = {"rate_hz": 50, "duration_s": 50, "failures.0.time_s": 25, "stick.limit_deg_s": 10}


def stretches(*flights):
    return [Stretch(one, one.own) for one in open_flights(list(flights))]


@pytest.mark.parametrize(
    ("failures", "span_s"),
    [
        ([], None),
        ([{"time_s": 0}], None),
        ([{"time_s": 45}], None),
        ([{"time_s": 15}], (0, 15)),
        ([{"time_s": 20, "rate_per_s": 0.5}], (0, 14)),
        ([{"time_s": 0}, {"time_s": 30, "effectiveness": 0.3}], (0, 30)),
        ([{"time_s": 4}, {"time_s": 30, "effectiveness": 0.3}], (9, 30)),
    ],
)
def test_the_steady_part_leaves_out_every_change(failures, span_s):
    flight = simulate("integrator", {"duration_s": 40, "rate_hz": 50, "failures": failures})
    part = steady_part(stretches(flight), flight.scenario.pilot)
    times_s = part and flight["time_s"][part.stretches[0].used]
    assert (part and (times_s[0], times_s[-1])) == (span_s and pytest.approx(span_s, abs=0.03))


def test_flights_of_another_aircraft_are_a_change_too():
    plants = ["1/s", "1.05/s", "4/s^2"]
    flights = [simulate("integrator", {"duration_s": 9, "aircraft.transfer_function": one}) for one in plants]
    pilot = flights[0].scenario.pilot
    assert steady_part(stretches(*flights[:2]), pilot) is None
    assert steady_part(stretches(*flights), pilot).words == "the steady time of flight 1, flight 2"


@pytest.mark.slow
def test_a_gain_that_doubles_does_not_bend_the_delay(capsys):
    pilot = SimulatedPilot(gain_ratio=2.5, time_constant_s=1, remnant=1.5)
    flights = [flown_by_simulated_pilot(pilot, seed, effectiveness=0.4, duration_s=70) for seed in (1, 2)]
    options = {"held_out": flights[1], "model": "precision", "overrides": {"lag_s": 0.03}}
    keys = ["delay_s", "crossover_rad_s", "lead_s", "neuromuscular_rad_s"]
    result = fit(flights[0], keys, rivals=["crossover"], **options)
    early = fit(flights[0], keys, rivals=False, until_s=35, **options)

    delay = result.estimates[DELAY]
    assert delay.from_steady_part
    assert delay.value == pytest.approx(early.parameters[DELAY], abs=0.005)
    assert delay.low < pilot.delay_s < delay.high
    assert not early.estimates[DELAY].from_steady_part
    assert "come from the time before the change" in " ".join(result.warnings)
    assert tomllib.loads(result.to_toml())["pilot"]["delay_s"] == delay.value
    print_report(fit_report(result))
    shown = capsys.readouterr().out
    for rival in result.to_dict()["ranking"]:
        low, high = rival["intervals"][DELAY]
        assert low <= rival["parameters"][DELAY] <= high
        assert rival["parameters"][DELAY] > pilot.delay_s - 0.05
        assert f"{rival['parameters'][DELAY]:.3f} ({low:.3f} to {high:.3f})" in shown


@pytest.mark.slow
def test_the_trained_pilot_is_recovered_on_two_axes_where_a_fixed_one_keeps_its_delay():
    truth = {"delay_s": 0.24, "effort": 2.0, "longest_lead_s": 0.8, "notice_s": 4.0}
    flown = simulate("zaal", ZAAL | {f"pilot.{key}": value for key, value in truth.items()})
    result = fit(flown, model="best", rivals=["precision", "trained"], overrides={"neuromuscular_rad_s": 11})
    assert result.pilot.model_dump(include=set(truth)) == pytest.approx(truth, rel=0.03)
    assert result.kept_defaults == []
    _, fixed = result.ranking
    assert (fixed.model, fixed.clearly_worse) == ("precision", True)
    assert fixed.delay.value == pytest.approx(0.24, abs=0.04)


@pytest.mark.slow
def test_keys_that_the_flights_do_not_show_keep_their_defaults(capsys):
    # This pilot gives no lead, which on this aircraft is no sign that they could not.
    flight = flown_by_simulated_pilot(SimulatedPilot(lead_s=0, remnant=1), 1, failure_s=None, duration_s=40)
    result = fit(flight, model="trained", rivals=False)
    assert result.to_dict()["kept_defaults"] == [LEAD, NOTICE]
    assert (result.scenario.pilot.longest_lead_s, result.scenario.pilot.notice_s) == (1.2, 2.0)
    assert f"# {LEAD}: not fitted" in result.to_toml()
    print_report(fit_report(result))
    assert "no other value of longest_lead_s and notice_s" in " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
@pytest.mark.parametrize(("rms", "bandwidth_rad_s"), [([0.02, 0.05], 4.0), ([0.08, 0.08], 15.0)])
def test_the_remnant_is_that_which_was_flown_and_not_the_residual(rms, bandwidth_rad_s):
    noise = {"pilot.remnant_rms_deg_s": rms, "pilot.remnant_bandwidth_rad_s": bandwidth_rad_s}
    flights = [simulate("zaal", noise | {"rate_hz": 50, "pilot.seed": seed}) for seed in (101, 102, 103)]
    found = remnant_of(load_scenario("zaal").pilot, stretches(*flights))
    assert found.rms_deg_s == pytest.approx(rms, rel=0.1)
    assert found.bandwidth_rad_s == pytest.approx(bandwidth_rad_s, rel=0.25)


@pytest.mark.slow
def test_best_writes_the_winner_with_its_remnant_and_a_losers_file_says_that_it_lost(monkeypatch):
    monkeypatch.setattr(
        "logs.analysis.fit.procedure._rivals", lambda _, own: {"adaptive", "precision"} - {own}
    )
    pilot = {"model": "precision", "delay_s": 0.2, "crossover_rad_s": 3, "remnant_rms_deg_s": 0.2}
    flight = simulate("double-integrator", {"duration_s": 50, "rate_hz": 50, "pilot": pilot})
    save(
        simulate("double-integrator", {"duration_s": 50, "rate_hz": 50}, stick=flight["command_deg_s"]), "me"
    )

    found = run_json("fit", "me", "--model", "best", "--out", "best.toml")
    assert (found["model"], found["best_model"], found["lost_to"]) == ("precision", "precision", None)
    best = load_scenario("best.toml")
    assert best.contest.lost_to is None
    assert best.pilot.remnant_rms_deg_s == found["remnant"]["rms_deg_s"] == pytest.approx(0.2, rel=0.2)
    assert simulate(best).scores()["rms_error_deg"] == pytest.approx(
        flight.scores()["rms_error_deg"], rel=0.15
    )

    assert (
        "the precision model predicts this pilot clearly better"
        in run("fit", "me", "--out", "me.toml").stderr
    )
    loser = load_scenario("me.toml")
    assert (loser.pilot.model, loser.contest.lost_to) == ("adaptive", "precision")
    assert [one.model for one in loser.contest.best_pilots] == ["precision"]
    assert Path("me.toml").read_text("utf-8").startswith("# The adaptive model lost: the precision model")


@pytest.mark.parametrize(
    ("duration_s", "options", "message"),
    [
        (20, {"rivals": False}, "leave out --no-rivals"),
        (5, {}, "too little was flown"),
        (20, {"free": "dealy_s"}, "did you mean delay_s"),
        (20, {"overrides": {"efort": 2}}, "did you mean effort"),
        (20, {"overrides": {"delay_s": -1}}, "pilot.delay_s must"),
    ],
)
def test_best_is_refused_where_it_cannot_be_found(duration_s, options, message):
    with pytest.raises(InputError, match=message):
        fit(simulate(None, {"duration_s": duration_s}), model="best", **options)


@pytest.mark.slow
def test_the_papers_model_gets_its_rates_for_lead():
    pilot = {"model": "adaptive", "gamma_phi1": [100.0, 300.0], "neuromuscular_rad_s": 15}
    result = fit(
        simulate("double-integrator", {"rate_hz": 50, "duration_s": 40, "pilot": pilot}), rivals=False
    )
    assert result.pilot.gamma_phi1 == pytest.approx([100, 300], rel=0.1)


@pytest.mark.slow
def test_a_real_pilot_keeps_one_delay_in_every_model_with_a_limb(human_data):
    change = {"time_s": 50, "transfer_function": "20.9/(s(s+0.167))", "keeps": "observer-form"}
    columns = {name: f"pitch_{name}" for name in ("target", "output", "stick")}
    runs = import_runs(
        human_data / "zaal-2016" / "pilot-4_C8.mat",
        "runs",
        plant="66/(s(s+5.2))",
        overrides={"failures": [change]},
        **columns,
    )
    result = fit(runs[:4], model="best", held_out=runs[4:], rivals=["precision", "trained"])
    # A separate fit, whose gain and lead follow a sigmoid, has a delay of 0.299 s and a VAF of 0.38.
    assert result.pilot.model == "trained"
    assert result.parameters[DELAY] == pytest.approx(0.299, abs=0.04)
    assert result.held_out.vaf_command > 0.38 - 0.03
    assert np.min([rival.delay.value for rival in result.ranking]) > 0.2
