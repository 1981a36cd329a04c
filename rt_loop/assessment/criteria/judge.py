"""Every criterion on one linear aircraft."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from rt_loop.assessment.criteria import bandwidth, cap, neal_smith, olop, smith_geddes
from rt_loop.assessment.criteria.aircraft import LinearAircraft
from rt_loop.assessment.criteria.finding import GRADES, Finding
from rt_loop.assessment.criteria.verdict import verdict
from rt_loop.linear.margins import margins
from rt_loop.linear.phugoid import doubling_time_s
from rt_loop.linear.transfer_function import SLOWEST_RAD_S

CRITERION_KEYS = {
    "bandwidth": bandwidth.KEYS,
    "smith_geddes": smith_geddes.KEYS,
    "neal_smith": neal_smith.KEYS,
    "cap": cap.KEYS,
    "olop": olop.KEYS,
}
VALUE_KEYS = tuple(key for keys in CRITERION_KEYS.values() for key in keys)


def judge(
    aircraft: LinearAircraft, neal_smith_bandwidth_rad_s: float = neal_smith.DEFAULT_BANDWIDTH_RAD_S
) -> dict[str, Any]:
    """Each of `VALUE_KEYS` or None, then the grades, the controller's margins, and the verdict."""
    pitch, loop, slowest_rad_s = aircraft.pitch, aircraft.controller_loop, aircraft.slowest_rad_s
    tests: dict[str, Callable[[], Finding]] = {
        "bandwidth": lambda: bandwidth.bandwidth(pitch, slowest_rad_s),
        "smith_geddes": lambda: smith_geddes.smith_geddes(pitch),
        "neal_smith": lambda: neal_smith.neal_smith(pitch, neal_smith_bandwidth_rad_s, slowest_rad_s),
        "cap": lambda: cap.cap(pitch, aircraft.airspeed_ft_s, aircraft.airframe, aircraft.modes),
        "olop": lambda: olop.olop(
            pitch, aircraft.rate_limit, aircraft.stick_amplitude, aircraft.elevator, loop, slowest_rad_s
        ),
    }
    if aircraft.inputs > 1 and aircraft.rate_limit:
        tests["olop"] = lambda: Finding(note="It is made for one rate limiter, and this plant has several.")
    if not aircraft.is_pitch:
        tests["cap"] = lambda: Finding(note="It is made for pitch alone.")
    obstacle = _obstacle(aircraft)
    findings = {name: Finding(note=obstacle) if obstacle else test() for name, test in tests.items()}
    found = {
        **dict.fromkeys(VALUE_KEYS),
        **{key: float(value) for one in findings.values() for key, value in one.values.items()},
        "is_unstable": aircraft.divergence is not None,
        "doubling_time_s": doubling_time_s(aircraft.modes),
        "indications": {
            name: {"grade": one.grade, "words": one.words, "note": one.note} for name, one in findings.items()
        },
        "controller_margins": loop and asdict(margins(loop, aircraft.modes, aircraft.phugoid_range_rad_s)),
    }
    return found | dict(zip(("grade", "verdict"), verdict(aircraft, found), strict=True))


def badness(found: Mapping[str, Any]) -> tuple[Any, ...]:
    """What `judge` finds sorts by this, the worst last."""
    grades = sorted((GRADES.index(one["grade"]) for one in found["indications"].values()), reverse=True)
    return found["is_unstable"], GRADES.index(found["grade"]), grades


def _obstacle(aircraft: LinearAircraft) -> str | None:
    if not aircraft.pitch.gain:
        return "Small movements of the stick do not move the output at all."
    if (mode := aircraft.divergence) is not None:
        return (
            f"Left alone, the response is unstable and doubles every {math.log(2) / mode.real:.2g} s. "
            "The criteria were made for stable aircraft."
        )
    for pole in aircraft.modes:
        if pole.imag >= max(SLOWEST_RAD_S, aircraft.phugoid_range_rad_s) and pole.real > -1e-6 * pole.imag:
            return f"Nothing damps the oscillation at {pole.imag:.3g} rad/s, so it never dies away."
    return None
