"""Every criterion on one linear aircraft."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from rt_loop.assessment.criteria import bandwidth, cap, neal_smith, olop, smith_geddes
from rt_loop.assessment.criteria.finding import Finding
from rt_loop.linear.margins import margins
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, TransferFunction

VALUE_KEYS = (*bandwidth.KEYS, *smith_geddes.KEYS, *neal_smith.KEYS, *cap.KEYS, *olop.KEYS)
# A mode that takes longer than this to double is a drift that the pilot trims out, as with a phugoid.
QUICKEST_DOUBLING_S = 20.0


@dataclass(frozen=True)
class LinearAircraft:
    """What the pilot flies: the controller, the elevator and the airframe, within their limits."""

    pitch: TransferFunction  # over the stick, as is the elevator
    elevator: TransferFunction | None = None
    controller_loop: TransferFunction | None = None  # opened at the elevator's input, for negative feedback
    airframe: TransferFunction | None = None  # pitch over elevator
    airspeed_ft_s: float | None = None
    rate_limit: float | None = None
    stick_amplitude: float = 1.0
    inputs: int = 1


def judge(
    aircraft: LinearAircraft, neal_smith_bandwidth_rad_s: float = neal_smith.DEFAULT_BANDWIDTH_RAD_S
) -> dict[str, Any]:
    """Each of `VALUE_KEYS` or None, then the grades, and the controller's margins."""
    pitch, loop = aircraft.pitch, aircraft.controller_loop
    tests: dict[str, Callable[[], Finding]] = {
        "bandwidth": lambda: bandwidth.bandwidth(pitch),
        "smith_geddes": lambda: smith_geddes.smith_geddes(pitch),
        "neal_smith": lambda: neal_smith.neal_smith(pitch, neal_smith_bandwidth_rad_s),
        "cap": lambda: cap.cap(pitch, aircraft.airspeed_ft_s, aircraft.airframe),
        "olop": lambda: olop.olop(
            pitch, aircraft.rate_limit, aircraft.stick_amplitude, aircraft.elevator, loop
        ),
    }
    if aircraft.inputs > 1 and aircraft.rate_limit:
        tests["olop"] = lambda: Finding(note="It is made for one rate limiter, and this plant has several.")
    obstacle = _obstacle(pitch)
    findings = {name: Finding(note=obstacle) if obstacle else test() for name, test in tests.items()}
    return {
        **dict.fromkeys(VALUE_KEYS),
        **{key: float(value) for found in findings.values() for key, value in found.values.items()},
        "is_unstable": pitch.doubling_time_s < QUICKEST_DOUBLING_S,
        "indications": {
            name: {"grade": found.grade, "words": found.words, "note": found.note}
            for name, found in findings.items()
        },
        "controller_margins": asdict(margins(loop, QUICKEST_DOUBLING_S)) if loop and loop.gain else None,
    }


def _obstacle(pitch: TransferFunction) -> str | None:
    if not pitch.gain:
        return "The stick does not move the output at all."
    if pitch.doubling_time_s < QUICKEST_DOUBLING_S:
        return (
            f"Left alone, the response is unstable and doubles every {pitch.doubling_time_s:.2g} s. "
            "The criteria were made for stable aircraft."
        )
    for pole in pitch.poles:
        if pole.imag >= SLOWEST_RAD_S and pole.real > -1e-6 * pole.imag:
            return f"Nothing damps the oscillation at {pole.imag:.3g} rad/s, so it never dies away."
    return None
