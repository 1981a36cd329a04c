"""What `compare` and `fit` need of a flight: whose it is, which ticks count, and a model to set by it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from logs.analysis.vaf import vaf
from logs.recording import Recording, read_recording
from logs.summary import flight_warnings, info
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.result import Flight
from rt_loop.offline.batch import batch_traces
from rt_loop.scenario.schema import Scenario

FlightLike = Flight | str | os.PathLike[str]
Mask = NDArray[np.bool_]

ANALYSED_ROLES = ("reference", "error", "output", "response", "command")
FLOWN_BY = {
    "person": "a person",
    "mixed": "a person, leaving out what the model flew",
    "model": "a pilot model, not a person",
    "file": "a stick trace from a file, of unknown origin",
    "script": "a script, not a person",
    "imported": "another lab's pilot, imported from a file",
}


@dataclass(frozen=True, eq=False)
class Subject:
    """A flight under analysis. `own` is true in the ticks that its own pilot flew."""

    flight: Flight
    label: str
    own: Mask

    @property
    def rate_hz(self) -> float:
        return self.flight.scenario.rate_hz

    @property
    def duration_s(self) -> float:
        return self.flight.ticks / self.rate_hz

    def describe(self) -> dict[str, Any]:
        flight = self.flight
        return {
            "label": self.label,
            "path": str(flight.path) if isinstance(flight, Recording) else None,
            "participant": flight.header.participant if isinstance(flight, Recording) else None,
            "flown_by": flight.flown_by,
            "ended": flight.ended,
            "rate_hz": self.rate_hz,
            "duration_s": self.duration_s,
        }

    def warnings(self) -> Iterator[str]:
        flight = self.flight
        found = info(flight)["warnings"] if isinstance(flight, Recording) else flight_warnings(flight)
        if not self.own.all():
            lent_s = np.count_nonzero(~self.own) / self.rate_hz
            found.append(f"the model had the controls for {lent_s:.1f} s, which are left out")
        if pauses := [event for event in flight.events if event["kind"] == "pause" and event["tick"]]:
            found.append(
                f"it was paused, first at {pauses[0]['time_s']:.2f} s, which a model does not notice"
            )
        return (f"{self.label}: {warning}" for warning in found)


def as_list(flights: FlightLike | Sequence[FlightLike]) -> list[FlightLike]:
    return [flights] if isinstance(flights, Flight | str | os.PathLike) else list(flights)


def one_blas_thread() -> AbstractContextManager:
    """On matrices this small, BLAS threads only wait for each other: ten times slower on a busy machine."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, which must be loaded to be found

    return ThreadpoolController()


def open_subjects(flights: list[FlightLike]) -> list[Subject]:
    """Each flight opened, checked and given a label of its own."""
    opened = [flight if isinstance(flight, Flight) else read_recording(flight) for flight in flights]
    names = [one.path.resolve().name if isinstance(one, Recording) else "flight" for one in opened]
    labels = [name if names.count(name) == 1 else f"{name} {place}" for place, name in enumerate(names, 1)]
    return [_subject(flight, label) for flight, label in zip(opened, labels, strict=True)]


def _subject(flight: Flight, label: str) -> Subject:
    if flight.ticks == 0:
        raise InputError(f"{label} has no rows: it ended before its first tick; give another flight")
    columns = [getattr(axis, role) for axis in flight.axes for role in ANALYSED_ROLES]
    if isinstance(flight, Recording):
        flight.signals.load(columns)
    for column in columns:
        if not np.isfinite(flight[column]).all():
            raise InputError(f"{label} is damaged: {column} is not finite; `pilotloop verify` shows where")
    own = np.ones(flight.ticks, dtype=bool) if flight.flown_by == "model" else flight["model_share"] == 0
    return Subject(flight, label, own)


def fly_model(scenario: Scenario, label: str) -> Subject:
    """The scenario's pilot model in closed loop, with only the columns that are analysed."""
    axes, (traces,) = closed_loop(scenario).columns.axes, batch_traces([scenario])
    ticks = traces["command"].shape[1]
    times_s = np.arange(ticks) / scenario.rate_hz
    traces["reference"] = scenario.task.target(len(axes), scenario.duration_s)(times_s).T
    signals = {
        getattr(axis, role): traces[role][index] for index, axis in enumerate(axes) for role in ANALYSED_ROLES
    }
    ended = "finished" if ticks == scenario.ticks else "diverged"
    flight = Flight(scenario, {"time_s": times_s, **signals}, axes, [], ticks, ended, "model")
    return Subject(flight, label, np.ones(ticks, dtype=bool))


def averaged(held: FloatArray, rate_hz: float, new_rate_hz: float) -> FloatArray:
    """The mean of each row, held over its ticks, in each whole period of another rate."""
    if new_rate_hz == rate_hz:
        return held
    ticks = held.shape[1]
    edges = np.arange(int(ticks * new_rate_hz / rate_hz + 1e-9) + 1) * (rate_hz / new_rate_hz)
    # Summing from the first value keeps a constant exactly constant.
    first = held[:, :1]
    areas = np.hstack([np.zeros((len(held), 1)), np.cumsum(held - first, axis=1)])
    at_edges = np.array([np.interp(edges, np.arange(ticks + 1), area) for area in areas])
    return first + np.diff(at_edges) * (new_rate_hz / rate_hz)


def throughout(mask: Mask, rate_hz: float, new_rate_hz: float) -> Mask:
    """Whether `mask` holds all through each whole period of another rate."""
    return averaged((~mask)[None].astype(float), rate_hz, new_rate_hz)[0] < 1e-6


def stretches(mask: Mask) -> list[tuple[int, int]]:
    """Where each run of true values starts and stops."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def pooled_vaf(measured: list[FloatArray], modelled: list[FloatArray]) -> float | None:
    """VAF over several signals, each about its own mean."""

    def centred(signals: list[FloatArray]) -> FloatArray:
        moved = [signal - signal[0] for signal in signals if signal.size]
        return np.concatenate([np.empty(0), *(signal - signal.mean() for signal in moved)])

    return vaf(centred(measured), centred(modelled))
