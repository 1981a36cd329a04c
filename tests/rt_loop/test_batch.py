import numpy as np

from rt_loop import load_scenario, simulate
from rt_loop.offline.batch import batch_samples, batch_scores, batch_traces, score_lanes
from support.flights import DIVERGING


def mixed_scenarios():
    """Neighbours that differ in sub-steps, delay, rate, length, task, pilot, plant and fate."""
    return [
        load_scenario("paper-slow", {"rate_hz": 200}),
        load_scenario("default", {"controller.gamma_x": 30, "pilot.delay_s": 0.4321}),
        load_scenario("sines", {"pilot.delay_s": 0, "duration_s": 12.3}),
        load_scenario("turbulence", {"pilot.remnant_rms_deg_s": 0.3, "rate_hz": 333}),
        load_scenario("random-steps", {"pilot.model": "frozen"}),
        load_scenario("random-steps", {"pilot.model": "precision"}),
        load_scenario("rate-limited"),
        load_scenario("two-input"),
        load_scenario(DIVERGING),
        load_scenario(DIVERGING, {"aircraft.A_p": [[-1]]}),
    ]


def test_a_batch_has_the_bits_of_simulate_whatever_its_neighbours(monkeypatch):
    scenarios = mixed_scenarios()
    flights = [simulate(scenario) for scenario in scenarios]
    expected = [{"ticks": flight.ticks, **flight.scores()} for flight in flights]
    assert [scores["diverged"] for scores in expected[-2:]] == [True, False]
    assert batch_scores(scenarios) == expected
    monkeypatch.setattr("rt_loop.offline.batch.score_lanes", lambda: {4: 8, 8: 4}[score_lanes()])
    assert batch_scores(scenarios[::-1] * 2) == expected[::-1] * 2
    for flight, traces in zip(flights, batch_traces(scenarios), strict=True):
        for role, trace in traces.items():
            np.testing.assert_array_equal(trace, flight.stacked(role))


def test_signals_in_pieces_give_the_same_samples(monkeypatch):
    monkeypatch.setattr("rt_loop.offline.side_by_side.INPUT_BLOCK_TICKS", 101)
    keys = {"pilot.remnant_rms_deg_s": 0.3, "failures": [{"time_s": 4}]}
    scenarios = [
        load_scenario(name, {**keys, "rate_hz": rate_hz, "duration_s": duration_s, "pilot.seed": duration_s})
        for name in ("turbulence", "two-input")
        for rate_hz in (20, 50, 333)  # below the 50 Hz of the samples, at it, and at no multiple of it
        for duration_s in (7, 12)
    ]
    for scenario, scores, samples, _ in batch_samples(scenarios):
        flight = simulate(scenario)
        assert scores == {"ticks": flight.ticks, **flight.scores()}
        ticks = np.arange(50 * int(scenario.duration_s)) * int(scenario.rate_hz) // 50
        for role, found in samples.items():
            np.testing.assert_array_equal(found, flight.stacked(role)[:, ticks])
