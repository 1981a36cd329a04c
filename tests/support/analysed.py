"""Flights for the tests of compare and fit. All are made by a model or by formula."""

from dataclasses import replace

import numpy as np

from rt_loop import simulate


def with_columns(flight, flown_by=None, **columns):
    return replace(flight, signals={**flight.signals, **columns}, flown_by=flown_by or flight.flown_by)


def handed_over(task, settings, lent_s, model_stick):
    """A stand-in for a person who flies as `settings` say, with `model_stick` while control is lent."""
    flight = simulate(task, settings)
    lent = (flight["time_s"] >= lent_s[0]) & (flight["time_s"] < lent_s[1])
    stick = np.where(lent, model_stick(flight["time_s"]), flight["command_deg_s"])
    return with_columns(flight, "mixed", command_deg_s=stick, model_share=lent.astype(float))
