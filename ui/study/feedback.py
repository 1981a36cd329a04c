"""What a participant is told after a practice run. Trials get no feedback: it would colour the ratings."""

from collections.abc import Sequence

from rt_loop.flight.result import Flight
from rt_loop.scenario.units import display_units
from ui.reports.numbers import number, percent

# Our own thresholds, as shares of the run's time.
MUCH_OSCILLATION = 0.1
MUCH_SATURATION = 0.1


def practice_feedback(flights: Sequence[Flight]) -> list[str]:
    """Paragraphs about the last of `flights`, which are the practice runs so far."""
    *earlier, scores = (flight.scores() for flight in flights)
    if scores["rms_error_deg"] is None:
        return ["The aircraft went out of control. Try smaller and smoother movements."]
    unit = display_units(flights[-1].scenario).output
    lines = [f"Your typical error was {number(scores['rms_error_deg'], unit)}. Lower is better."]
    if errors := [one["rms_error_deg"] for one in earlier if one["rms_error_deg"] is not None]:
        lines.append(f"Your best before this run was {number(min(errors), unit)}.")
    if scores["oscillation_fraction"] > MUCH_OSCILLATION:
        share = percent(scores["oscillation_fraction"])
        lines.append(f"You swung the stick widely to and fro for {share} of the time. Try smaller movements.")
    elif scores["saturated_fraction"] > MUCH_SATURATION:
        share = percent(scores["saturated_fraction"])
        lines.append(f"The stick was at its limit for {share} of the time. Try smaller, earlier movements.")
    return lines
