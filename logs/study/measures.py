"""The numbers that a study takes from each flight."""

from logs.analysis.metrics import flight_metrics
from rt_loop.flight.result import Flight

ELEVATOR_MEASURES = ("elevator_peak_deg", "elevator_rate_rms_deg_s", "elevator_limited_fraction")
_WHOLE = (
    "rms_error_deg",
    "rms_command_deg_s",
    "stick_travel_deg_s",
    "duty_cycle",
    "aggressiveness_deg_s2",
    "saturated_fraction",
    "oscillation_fraction",
    "pio_fraction",
    "reaction_time_s",
    *ELEVATOR_MEASURES,
)
AFTER_FAILURE = {f"after_failure_{name}": name for name in ("rms_error_deg", "rms_command_deg_s")}
FLIGHT_MEASURES = (*_WHOLE, *AFTER_FAILURE)


def flight_measures(flight: Flight) -> dict[str, float | None]:
    """As `compare` defines them. After a failure means from the last one to the end."""
    found = flight_metrics(flight)
    after = found.segments[-1] if found.segments else None
    return {name: getattr(found.whole, name) for name in _WHOLE} | {
        column: getattr(after, name, None) for column, name in AFTER_FAILURE.items()
    }
