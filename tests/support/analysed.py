"""Flights for the tests of compare and fit. All are made by a model or by formula."""

from dataclasses import replace

import numpy as np

from rt_loop import simulate
from support.simulated_pilot import POLE_RAD_S


def with_columns(flight, flown_by=None, **columns):
    return replace(flight, signals={**flight.signals, **columns}, flown_by=flown_by or flight.flown_by)


def handed_over(task, settings, lent_s, model_stick):
    """A simulated person who flies as `settings` say, with `model_stick` while control is lent."""
    flight = simulate(task, settings)
    lent = (flight["time_s"] >= lent_s[0]) & (flight["time_s"] < lent_s[1])
    stick = np.where(lent, model_stick(flight["time_s"]), flight["command_deg_s"])
    return with_columns(flight, "mixed", command_deg_s=stick, model_share=lent.astype(float))


def flown_by_simulated_pilot(pilot, seed, **task):
    """Its stick is played through the same plant here, which gives the same flight."""
    track = pilot.fly(seed, **task)
    failure = {"time_s": track.failure_s, "effectiveness": task.get("effectiveness", 0.5)}
    samples = {"target_samples_deg": track.target, "disturbance_samples_deg_s": track.disturbance}
    scenario = {
        "rate_hz": track.rate_hz,
        "duration_s": len(track.stick) / track.rate_hz,
        "aircraft": {"transfer_function": f"{POLE_RAD_S}/1,{POLE_RAD_S},0"},
        "stick": {"limit_deg_s": 30},
        "task": {"kind": "sampled", **{key: signal.tolist() for key, signal in samples.items()}},
        "failures": [failure] if track.failure_s else [],
    }
    flight = simulate(scenario, stick=track.stick)
    np.testing.assert_allclose(flight["pitch_deg"], track.output, atol=1e-4)
    return flight
