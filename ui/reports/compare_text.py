"""A comparison in words and rounded numbers, for the terminal and the report alike."""

from logs.analysis.compare import Comparison, Match
from logs.analysis.flights import FLOWN_BY
from logs.analysis.metrics import Metrics
from logs.analysis.recovery import Recovery
from rt_loop.pilots import PILOTS
from rt_loop.scenario.schema import Pilot

Rows = list[list[str]]

METRICS = {
    "rms_error_deg": ("RMS tracking error (deg)", ".3f"),
    "rms_command_deg_s": ("RMS stick (deg/s)", ".3f"),
    "stick_travel_deg_s": ("Stick travel (deg/s)", ".0f"),
    "duty_cycle": ("Duty cycle", ".1%"),
    "aggressiveness_deg_s2": ("Aggressiveness (deg/s²)", ".2f"),
    "saturated_fraction": ("Saturated", ".1%"),
    "reaction_time_s": ("Reaction time (s)", ".3f"),
    "pio_fraction": ("In PIO, by our thresholds", ".1%"),
    "oscillation_fraction": ("Stick oscillating", ".1%"),
}


def shown(value: float | None, digits: str) -> str:
    return "none" if value is None else f"{value:{digits}}"


def labels(result: Comparison) -> list[str]:
    return [flight.subject.label for flight in result.flights]


def who_flew(result: Comparison) -> Rows:
    rows = [
        [flight.subject.label, f"flown by {FLOWN_BY[flight.subject.flight.flown_by]}"]
        for flight in result.flights
    ]
    if result.pilot:
        rows[-1][1] = f"{pilot_text(result.pilot)}; from {result.pilot_source}"
    return rows


def pilot_text(pilot: Pilot) -> str:
    """The model, its delay, and whatever else that it uses and that is not the default."""
    model, default = PILOTS[pilot.model], Pilot()
    keys = [*model.keys, "neuromuscular_rad_s", "neuromuscular_damping", "remnant_rms_deg_s"]
    values = {key: getattr(pilot, key) for key in keys}
    changed = [
        f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in values.items()
        if key == "delay_s" or value != getattr(default, key)
    ]
    return ", ".join([f"the {pilot.model} model", *changed])


def stretch_tables(result: Comparison) -> list[tuple[str, Rows]]:
    """A title and rows for the whole flight, then for each segment. Each row has a cell for each flight."""
    flights, pairings = result.flights, result.pairings
    whole = _rows([flight.whole for flight in flights], [pairing.whole for pairing in pairings])
    for index in range(len(pairings[0].axes) if len(pairings[0].axes) > 1 else 0):
        whole += _vaf_rows([pairing.axes[index] for pairing in pairings], f", input {index + 1}")
    tables = [(f"Whole, {flights[0].whole.end_s:g} s", whole)]
    for index, segment in enumerate(flights[0].segments):
        metrics = [flight.segments[index] for flight in flights]
        rows = _rows(metrics, [pairing.segments[index] for pairing in pairings])
        recoveries = [_recovery_at(flight.recoveries, segment) for flight in flights]
        if any(recoveries):
            rows.append(["Time to recover (s)", *map(_recovery_text, recoveries)])
        when = "After failure" if index or any(recoveries) else "Before failure"
        tables.append((f"{when}, {segment.start_s:g} to {segment.end_s:g} s", rows))
    return tables


def _rows(metrics: list[Metrics], matches: list[Match]) -> Rows:
    rows = [
        [title, *(shown(getattr(one, name), digits) for one in metrics)]
        for name, (title, digits) in METRICS.items()
    ]
    return [*_vaf_rows(matches), *rows]


def _vaf_rows(matches: list[Match], suffix: str = "") -> Rows:
    return [
        [f"VAF of {name}{suffix}", "", *(shown(getattr(match, f"vaf_{name}"), ".3f") for match in matches)]
        for name in ("command", "pitch")
    ]


def _recovery_at(recoveries: list[Recovery], segment: Metrics) -> Recovery | None:
    return next((one for one in recoveries if segment.start_s <= one.failure_s < segment.end_s), None)


def _recovery_text(recovery: Recovery | None) -> str:
    if recovery is None:
        return "no failure"
    return "not recovered" if recovery.recovered is False else shown(recovery.time_s, ".1f")


def episode_rows(result: Comparison) -> Rows:
    return [
        [
            flight.subject.label + (f", input {one.axis}" if len(flight.subject.flight.axes) > 1 else ""),
            f"{one.start_s:.1f} to {one.end_s:.1f}",
            f"{one.frequency_rad_s:.2f}",
            f"{one.pitch_rate_deg_s:.1f}",
            f"{one.stick_deg_s:.1f}",
            f"{one.phase_lag_deg:.0f}",
        ]
        for flight in result.flights
        for one in flight.pio_episodes
    ]


EPISODE_HEADER = ["PIO in", "time (s)", "ω (rad/s)", "pitch rate (deg/s)", "stick (deg/s)", "lag (deg)"]


def notes(result: Comparison) -> list[str]:
    """How the conditions differ, and why a number is missing."""
    first = result.flights[0].subject.label
    found = [f"{first} differs: {text}" for pairing in result.pairings for text in pairing.differences]
    for pairing in result.pairings:
        if pairing.whole.reason:
            found.append(f"a VAF of {pairing.label} is missing: {pairing.whole.reason}")
    for flight in result.flights:
        if flight.whole.reaction_time_reason:
            found.append(f"there is no reaction time where {flight.whole.reaction_time_reason}")
        found += [
            f"{flight.subject.label} has no time to recover from {one.failure_s:g} s: {one.reason}"
            for one in flight.recoveries
            if one.reason
        ]
    return list(dict.fromkeys(found))
