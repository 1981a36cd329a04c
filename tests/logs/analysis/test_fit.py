import json
import tomllib

import numpy as np
import pytest
from scipy.signal import lfilter

from logs import compare, import_runs, save
from logs.analysis.fit import fit, split
from logs.analysis.fit.parameters import Space
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.refinement import Watching
from logs.analysis.fit.uncertainty import CRITICAL, scatter
from logs.analysis.flights import open_flights
from rt_loop import InputError, blocks, load_scenario, simulate
from rt_loop.pilots import PILOTS
from support.analysed import handed_over, with_columns

DELAY = "pilot.delay_s"
SHORT = {"duration_s": 24}


def known_by_its_stick(task, pilot, remnant=None, seed=0, conditions=None):
    """The stored pilot is the default. Remnant is a quarter of the stick's power."""
    truth = load_scenario(task, {**(conditions or {}), "pilot": pilot})
    stick = clean = simulate(truth)["command_deg_s"]
    if remnant == "added":
        noise = lfilter([1], [1, -1.9, 0.9025], np.random.default_rng(seed).standard_normal(len(clean)))
        stick = clean + noise * clean.std() / noise.std() / np.sqrt(3)
    elif remnant == "in the loop":
        rms = clean.std() / 3
        while np.var(stick - clean) < 0.25 * stick.var():
            stick = simulate(truth, {"pilot.remnant_rms_deg_s": rms, "pilot.seed": seed})["command_deg_s"]
            rms *= 1.08
    return simulate(task, conditions, stick=stick)


def whole_stretch(flight):
    (analysed,) = open_flights([flight])
    return Stretch(analysed, analysed.own)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "remnant", "delay_s"),
    [
        ("default", None, 0.15),
        ("random-steps", None, 0.3713),
        ("sines", None, 0.45),
        ("default", "added", 0.45),
        ("random-steps", "added", 0.15),
        ("sines", "added", 0.2137),
        ("default", "in the loop", 0.2137),
        ("random-steps", "in the loop", 0.45),
        ("sines", "in the loop", 0.15),
        ("sines", "in the loop", 0.3713),
    ],
)
def test_the_delay_is_recovered_from_the_stick(task, remnant, delay_s):
    flight = known_by_its_stick(task, {"delay_s": delay_s}, remnant, round(100 * delay_s))
    result = fit(flight, None if task == "default" else "delay_s", rivals=False)
    assert result.parameters == {DELAY: pytest.approx(delay_s, abs=0.03 if remnant else 0.01)}
    assert not result.estimates[DELAY].undetermined
    assert result.refined == (remnant == "in the loop")


@pytest.mark.slow
def test_three_keys_are_recovered_with_remnant_in_the_loop():
    truth = {"delay_s": 0.237, "lqr_q": 5.0, "gamma_2": 2.5}
    flight = known_by_its_stick(None, truth, "in the loop", conditions=SHORT)
    result = fit(flight, ["pilot.delay_s", "lqr_q", "gamma_2"], rivals=False)
    assert result.parameters == pytest.approx(
        {f"pilot.{key}": value for key, value in truth.items()}, rel=0.1
    )
    assert result.warnings == []


def test_an_element_of_a_list_is_fitted_and_the_rest_keep_the_papers_values():
    flight = known_by_its_stick(None, {"gamma_phi1": [0.01, 0.001, 0.05, 0.01]}, conditions=SHORT)
    result = fit(flight, "gamma_phi1[2]", rivals=False)
    assert result.parameters == {"pilot.gamma_phi1.2": pytest.approx(0.05, rel=0.01)}
    assert result.pilot.gamma_phi1 == pytest.approx([0.01, 0.001, 0.05, 0.01], rel=0.01)


@pytest.mark.slow
def test_the_delay_is_found_in_the_papers_oscillating_flight():
    flight = known_by_its_stick("paper-slow", {"delay_s": 0.27}, conditions={"duration_s": 30})
    assert flight.scores()["oscillation_fraction"] > 0.1
    assert fit(flight, rivals=False).parameters[DELAY] == pytest.approx(0.27, abs=0.001)


@pytest.mark.slow
def test_nothing_stored_of_the_pilot_reaches_the_fit():
    stick = simulate(None, SHORT | {"pilot.delay_s": 0.2, "pilot.remnant_rms_deg_s": 0.4})["command_deg_s"]
    stored = {"model": "precision", "delay_s": 0.6, "lqr_q": 20, "remnant_rms_deg_s": 2, "seed": 5}
    flights = [simulate(None, SHORT | {"pilot": pilot}, stick=stick) for pilot in ({}, stored)]
    kept = ("command_deg_s", "pitch_deg", "error_deg", "reference_deg", "pitch_rate_deg_s", "model_share")
    blanked = {name: np.full(len(stick), np.nan) for name in flights[1].signals if name not in kept}
    one, other = (
        fit(flight, "delay_s", rivals=False) for flight in (flights[0], with_columns(flights[1], **blanked))
    )
    assert one.to_dict() == other.to_dict()
    assert one.to_toml() == other.to_toml()


@pytest.mark.slow
def test_the_held_out_stretch_does_not_reach_the_training():
    flight = known_by_its_stick(None, {"delay_s": 0.2}, conditions=SHORT)
    spoilt = with_columns(flight, command_deg_s=np.where(flight["time_s"] < 15, flight["command_deg_s"], 0.1))
    spoilt["command_deg_s"][-400:] = 3
    honest, other = (fit(one, rivals=False) for one in (flight, spoilt))
    assert honest.ranking[0].parameters == other.ranking[0].parameters
    assert honest.held_out.vaf_command > 0.999
    assert other.held_out.vaf_command < 0.2


@pytest.mark.slow
def test_given_flights_are_held_out_and_the_true_model_ranks_first():
    truth = {"model": "crossover", "delay_s": 0.22, "crossover_rad_s": 1.5, "lead_s": 1.0}
    training, held_out = (
        known_by_its_stick(
            "sines", truth, conditions={"duration_s": 16, "task.seed": seed, "rate_hz": rate_hz}
        )
        for seed, rate_hz in [(1, 100), (2, 200)]
    )
    result = fit(training, held_out=held_out, rivals=["frozen", "crossover"])
    first = result.ranking[0]
    assert first.model == truth.pop("model")
    assert first.pilot.model_dump(include=set(truth)) == pytest.approx(truth, rel=0.01)
    assert len(result.ranking) == 3
    scores = [rival.held_out.vaf_command for rival in result.ranking]
    assert scores == sorted(scores, reverse=True)
    adaptive = next(rival for rival in result.ranking if rival.model == "adaptive")
    assert (adaptive.clearly_worse, adaptive.parameters) == (True, result.parameters)
    modelled = simulate(held_out.scenario, result.parameters)["command_deg_s"]
    measured = held_out["command_deg_s"]
    assert result.held_out.vaf_command == pytest.approx(1 - np.var(measured - modelled) / np.var(measured))
    json.dumps(result.to_dict(), allow_nan=False)
    written = load_scenario(tomllib.loads(result.to_toml()))
    assert (written.pilot.model, written.contest.lost_to) == ("adaptive", "crossover")
    (winner,) = written.contest.best_pilots
    flown = simulate(held_out.scenario.model_copy(update={"pilot": winner}))["command_deg_s"]
    assert np.var(measured - flown) < 0.01 * np.var(measured)


def test_several_flights_and_inputs_are_fitted_together():
    pilot = {"duration_s": 12, "pilot.delay_s": 0.18}
    result = fit([simulate("two-input", pilot | {"task.seed": seed}) for seed in (1, 2)], rivals=False)
    assert result.parameters[DELAY] == pytest.approx(0.18, abs=0.001)
    assert result.data.method == "flight 2, after a fit to the rest"


def test_what_the_model_flew_is_not_fitted():
    model_stick = simulate(None, SHORT | {"pilot.delay_s": 0.4})["command_deg_s"]
    result = fit(
        handed_over(None, SHORT | {"pilot.delay_s": 0.2}, (0, 13), lambda _: model_stick), rivals=False
    )
    assert result.parameters[DELAY] == pytest.approx(0.2, abs=0.001)
    assert result.fitted.vaf_command > 0.999


@pytest.mark.slow
def test_what_the_data_cannot_tell_is_flagged():
    flight = known_by_its_stick("sines", {"delay_s": 0.2}, "added", conditions={"duration_s": 15})
    # The design depends only on the weights' ratio, and γ_3 acts only while the stick is saturated.
    weights = fit(flight, ["lqr_q", "lqr_r"], overrides={"delay_s": 0.2}, rivals=False, refine=False)
    assert weights.to_dict()["undetermined"] == ["pilot.lqr_q", "pilot.lqr_r"]
    idle = fit(flight, ["delay_s=0.3:0.5", "gamma_3"], rivals=False, refine=False).to_dict()
    assert "pilot.gamma_3" in idle["undetermined"]
    assert DELAY in idle["on_bound"]


@pytest.mark.slow
def test_a_stick_that_ignores_the_task_determines_nothing():
    result = fit(simulate(None, SHORT, stick=np.sin(np.arange(4800) / 37)), "delay_s", rivals=False)
    assert result.estimates[DELAY].undetermined
    assert not result.refined


@pytest.mark.slow
def test_a_model_that_is_wrong_is_not_refined():
    flight = known_by_its_stick("sines", {"delay_s": 0.2, "neuromuscular_rad_s": 25}, "in the loop")
    result = fit(flight, "delay_s", rivals=False)
    assert not result.refined
    assert result.delay_is_effective
    assert (
        result.estimates[DELAY].low < 0.2 < 0.2 + 2 * 0.5 / 25 < result.estimates[DELAY].high
    )  # the limb's lag


@pytest.mark.parametrize(
    ("task", "settings"), [("turbulence", {"stick.transport_delay_s": 0.0125}), ("two-input", {})]
)
def test_the_true_pilot_watching_its_flight_differs_from_the_stick_by_the_remnant(task, settings):
    flight = simulate(
        task, {"duration_s": 35, "pilot.remnant_rms_deg_s": 0.2, "stick.limit_deg_s": 30, **settings}
    )
    stretch, pilot = whole_stretch(flight), load_scenario(task).pilot
    (watched,) = Watching(Space({}, []), [stretch]).commands(stretch, [stretch.closed_loop(pilot)])
    np.testing.assert_allclose(stretch.stick - watched, flight.stacked("remnant"), atol=1e-7)


def test_the_scatter_allows_for_an_autocorrelated_residual():
    problem = Problem(Space({}, []), [whole_stretch(simulate("sines"))])
    change = np.sin(1.5 * 0.02 * np.arange(4500))
    noises = lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal((300, 4500)))
    true = np.std(noises @ change)
    assert true > 4 * noises.std() * np.linalg.norm(change)  # what a white residual would give
    assert 0.95 < np.mean([scatter(problem, noise, change) for noise in noises]) / true < 1.2


def test_the_written_scenario_flies_the_fit_and_says_who_flew():
    flight = simulate("random-steps", SHORT | {"pilot.delay_s": 0.2, "failures.0.time_s": 9})
    table = tomllib.loads(fit(flight, rivals=False).to_toml())
    assert "a pilot model, not a person" in table["description"]
    np.testing.assert_allclose(simulate(table)["pitch_deg"], flight["pitch_deg"], atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": "dealy_s"}, "did you mean delay_s"),
        ({"free": "controller.gamma_x"}, "not a key of"),
        ({"free": "lead_s"}, "--model crossover or precision"),
        ({"free": "delay_s", "model": "delay-free"}, "does not use pilot.delay_s"),
        ({"free": "remnant_rms_deg_s"}, "cannot be fitted"),
        ({"free": "model"}, "--model"),
        ({"free": "gamma_phi1.4"}, "from 0 to 3"),
        ({"free": "delay_s.0"}, "no such element"),
        ({"free": "phi1_bounds"}, "free its elements"),
        ({"free": ["gamma_phi1", "gamma_phi1.0"]}, "keep one"),
        ({"free": "neuromuscular_damping"}, "without a limb"),
        ({"free": "delay_s=0.5:0.1"}, "LOW below HIGH"),
        ({"free": "delay_s=0.5"}, "LOW:HIGH"),
        ({"free": "delay_s=-1:1"}, "pilot.delay_s must be"),
        ({"model": "crosover"}, "did you mean crossover"),
        ({"model": "frozen", "overrides": {"pilot.model": "precision"}}, "disagree"),
        ({"overrides": {"controller.gamma_x": 2}}, "only pilot keys"),
        ({"until_s": 1}, "too little"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(simulate(None, {"duration_s": 5}), **options)


@pytest.mark.slow
def test_flights_that_cannot_be_fitted_are_refused():
    flight = simulate(None, {"duration_s": 5})
    with pytest.raises(InputError, match="given twice"):
        fit(flight, held_out=flight)
    with pytest.raises(InputError, match="never moves"):
        fit(simulate(None, {"duration_s": 5}, stick=np.zeros(1000)))
    with pytest.raises(InputError, match="fly for longer"):
        fit(simulate(None, {"duration_s": 1}))
    assert "not validated" in fit(flight).warnings[-1]
    assert "same stick trace" in fit([flight, simulate(flight.scenario)], rivals=False).warnings[0]


@pytest.mark.slow
def test_a_real_person_is_predicted_as_well_as_by_a_separate_fit(human_data):
    import_runs(human_data / "delft-yaw" / "ae2224I_measurement_data_subj2_C2.mat", "runs")
    runs = [f"runs/run-{number}" for number in range(1, 6)]
    result = fit(runs[:4], model="crossover", held_out=runs[4], rivals=False)
    assert result.held_out.vaf_command > 0.72 - 0.03
    assert result.ceiling.method == "repeated runs"
    assert result.held_out.vaf_command < result.ceiling.vaf < 0.85
    assert result.adaptation.shown is None
    delay = result.estimates[DELAY]  # with a limb, that separate fit has 0.305 s
    assert result.delay_is_effective
    assert delay.low < 0.305 < delay.value


@pytest.mark.slow
def test_a_run_cut_from_mid_flight_is_run_in_whatever_its_units():
    settings = {"duration_s": 40, "rate_hz": 100, "stick.limit_deg_s": 100, "pilot.delay_s": 0.17}
    task = {"window_s": 20, "cycles": [2, 3, 5, 7, 11], "amplitudes_deg": [1, 1, 0.5, 0.3, 0.1]}
    flight = simulate("integrator", settings | {"task": task})
    columns = [
        flight["time_s"],
        *(300 * flight[name] for name in ("reference_deg", "pitch_deg", "command_deg_s")),
    ]
    table = np.column_stack(columns)[2000:]
    np.savetxt("run.csv", table, delimiter=",", header="time_s,target,output,stick", comments="")
    (run,) = import_runs("run.csv", "run", plant="1/1,0")
    result = fit(run, ["delay_s", "crossover_rad_s"], model="crossover", rivals=False)
    assert result.parameters[DELAY] == pytest.approx(0.17, abs=0.002)
    assert result.fitted.vaf_command > 0.999
    assert compare(run).vaf_command > 0  # the paper's learning rates would diverge at this size


def test_a_plug_in_pilot_is_fitted_by_its_own_keys(monkeypatch):
    class Plain(blocks.Pilot):
        name = "plain"

        class Keys(blocks.Pilot.Keys):
            push: float = -1.0

        def __init__(self, keys, design):
            self.push, self.reaction = keys.push, blocks.delay_line(1, keys.delay_s)

        def step(self, seen):
            return self.reaction(-self.push * seen.error)

    monkeypatch.setitem(PILOTS, "plain", Plain)
    truth = {"model": "plain", "delay_s": 0.15, "push": -2.5}
    result = fit(simulate("integrator", {"duration_s": 15, "pilot": truth}), model="plain", rivals=False)
    assert result.parameters == pytest.approx({DELAY: 0.15, "pilot.push": -2.5}, rel=0.01)


@pytest.mark.slow
def test_a_spoilt_flight_is_left_out_unless_it_is_asked_for(monkeypatch):
    flights = [save(simulate(None, {"duration_s": 8, "pilot.delay_s": one}), f"{one}") for one in (0.2, 0.4)]
    monkeypatch.setattr(
        split, "spoilt_reasons", lambda one: ["The stick was unplugged."] * (one is flights[1])
    )
    result = fit(flights, "delay_s", rivals=False)
    assert result.parameters[DELAY] == pytest.approx(0.2, abs=0.001)
    assert "0.4 is spoilt, and was left out. The stick was unplugged." in result.warnings[0]
    assert len(fit(flights, "delay_s", rivals=False, refine=False, keep_spoilt=True).data.fitted) == 2


@pytest.mark.slow
def test_few_large_steps_give_a_wider_scatter_than_their_sum_of_squares():
    problem = Problem(Space({}, []), [whole_stretch(simulate("sines"))])
    change = np.zeros(4500)
    change[[100, 900, 1700, 2500]] = 1
    noises = np.random.default_rng(0).standard_normal((600, 4500)) * np.where(change, 1, 0.01)
    held = [abs(noise @ change) <= CRITICAL * scatter(problem, noise, change) for noise in noises]
    assert 0.92 < np.mean(held) < 0.99
