"""The tables of a comparison."""

from logs.analysis.compare import Comparison, Match
from logs.analysis.flights import FLOWN_BY
from logs.analysis.metrics import SpanScores
from logs.analysis.pio import degrees_in
from rt_loop.pilots import PILOTS
from rt_loop.scenario.schema import Pilot
from rt_loop.scenario.units import Units, labelled
from rt_loop.scoring.recovery import Recovery
from rt_loop.scoring.scores import FLIGHT_SCORES, SCORES
from ui.reports.description import Table
from ui.reports.numbers import number, percent

Rows = list[list[str]]


def shown(value: float | None, digits: str = ".3f") -> str:
    return "none" if value is None else f"{value:z{digits}}"


def labels(result: Comparison) -> list[str]:
    return [flight.analysed.label for flight in result.flights]


def who_flew(result: Comparison) -> Table:
    rows = [
        [flight.analysed.label, f"flown by {FLOWN_BY[flight.analysed.flight.flown_by]}"]
        for flight in result.flights
    ]
    if result.pilot:
        rows[-1][1] = f"{pilot_text(result.pilot)}; from {result.pilot_source}"
    return Table([], rows, text_columns=2)


def key_name(key: str, pilot: Pilot) -> str:
    """Without `pilot.`. A delay is called effective unless the pilot has a limb beside it."""
    name = key.removeprefix("pilot.")
    has_limb = pilot.neuromuscular_rad_s or any("neuromuscular" in own for own in _own_keys(pilot))
    return f"effective {name}" if name == "delay_s" and not has_limb else name


def _own_keys(pilot: Pilot) -> tuple[str, ...]:
    model = PILOTS.get(pilot.model)  # a recording may name a plug-in that is not loaded
    return (*model.keys, *model.instead_of_zero) if model else ("delay_s",)


def pilot_text(pilot: Pilot) -> str:
    """The model, its delay, and whatever else that it uses and that is not the default."""
    keys = [*_own_keys(pilot), "neuromuscular_rad_s", "neuromuscular_damping", "remnant_rms_deg_s"]
    values, default = {key: getattr(pilot, key, None) for key in keys}, Pilot()
    changed = [
        f"{key_name(key, pilot)} {number(value) if isinstance(value, float) else value}"
        for key, value in values.items()
        if key == "delay_s" or value != getattr(default, key, None)
    ]
    return ", ".join([f"the {pilot.model} model", *changed])


def stretch_tables(result: Comparison) -> list[Table]:
    """For the whole flight, then for each stretch between failures. Each flight has a column."""
    flights, pairings, units = result.flights, result.pairings, result.units
    whole = _rows([flight.whole for flight in flights], [pairing.whole for pairing in pairings], units)
    for index in range(len(pairings[0].axes) if len(pairings[0].axes) > 1 else 0):
        whole += _vaf_rows([pairing.axes[index] for pairing in pairings], units, f", input {index + 1}")
    tables = [(f"Whole, {flights[0].whole.end_s:g} s", whole)]
    for index, segment in enumerate(flights[0].segments):
        scores = [flight.segments[index] for flight in flights]
        rows = _rows(scores, [pairing.segments[index] for pairing in pairings], units)
        recoveries = [_recovery_at(flight.recoveries, segment) for flight in flights]
        if any(recoveries):
            rows.append([SCORES["recovery_s"].heading(units), *map(_recovery_text, recoveries)])
        when = "After failure" if index or any(recoveries) else "Before failure"
        tables.append((f"{when}, {segment.start_s:g} to {segment.end_s:g} s", rows))
    return [Table([title, *labels(result)], rows) for title, rows in tables]


def _rows(scores: list[SpanScores], matches: list[Match], units: Units) -> Rows:
    """A score that no flight has is left out, and so is the elevator of a run that was imported."""
    rows, degrees = _vaf_rows(matches, units), degrees_in(units.output)
    for name in FLIGHT_SCORES:
        score, values = SCORES[name], [getattr(one, name) for one in scores]
        is_imported = score.needs == "elevator" and values[0] is None and not scores[0].reason
        if is_imported or all(value is None for value in values):
            continue
        title, text = (score.label_in(units), percent) if score.is_share else (score.heading(units), number)
        rows.append([title, *(text(value, missing="none") for value in values)])
        if name == "rms_error_deg" and degrees not in (None, 1):
            rows.append(
                [score.heading(Units()), *(number(one and one * degrees, missing="none") for one in values)]
            )
    return rows


def _vaf_rows(matches: list[Match], units: Units, suffix: str = "") -> Rows:
    return [
        [f"VAF of {title}{suffix}", "", *(shown(getattr(match, name)) for match in matches)]
        for name, title in (("vaf_command", "command"), ("vaf_pitch", units.output_name))
    ]


def _recovery_at(recoveries: list[Recovery], segment: SpanScores) -> Recovery | None:
    return next((one for one in recoveries if segment.start_s <= one.failure_s < segment.end_s), None)


def _recovery_text(recovery: Recovery | None) -> str:
    if recovery is None:
        return "no failure"
    return "not recovered" if recovery.recovered is False else shown(recovery.time_s, ".1f")


def episode_table(result: Comparison) -> Table:
    rows = [
        [
            flight.analysed.label + (f", input {one.axis}" if len(flight.analysed.flight.axes) > 1 else ""),
            f"{one.start_s:.1f} to {one.end_s:.1f}",
            *map(number, (one.frequency_rad_s, one.pitch_rate_deg_s, one.stick_deg_s, one.phase_lag_deg)),
        ]
        for flight in result.flights
        for one in flight.pio_episodes
    ]
    unit = "deg/s" if degrees_in(result.units.command) else ""
    swings = labelled(f"{result.units.output_name} rate", unit), labelled("stick", unit)
    return Table(["PIO in", "time (s)", "frequency (rad/s)", *swings, "lag (deg)"], rows)


def notes(result: Comparison) -> list[str]:
    """How the conditions differ, and why a number is missing."""
    first = result.flights[0].analysed.label
    found = [
        f"the conditions differ. In {first}, {text}"
        for pairing in result.pairings
        for text in pairing.differences
    ]
    for pairing in result.pairings:
        if pairing.whole.reason:
            found.append(f"a VAF of {pairing.label} is missing, because {pairing.whole.reason}")
    for flight in result.flights:
        if flight.whole.reaction_time_reason:
            found.append(
                f"there is no reaction time for {flight.analysed.label}, because "
                f"{flight.whole.reaction_time_reason}"
            )
        found += [
            f"{flight.analysed.label} has no recovery time for the failure at {one.failure_s:g} s, because "
            f"{one.reason}"
            for one in flight.recoveries
            if one.reason
        ]
    return list(dict.fromkeys(found))
