"""One sentence on what limits an aircraft most, and on what would help."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rt_loop.assessment.criteria import bandwidth, cap
from rt_loop.assessment.criteria.aircraft import LinearAircraft
from rt_loop.assessment.criteria.finding import GRADES, Grade
from rt_loop.assessment.criteria.olop import olop
from rt_loop.assessment.criteria.smith_geddes import smith_geddes
from rt_loop.linear.exact_loop import ExactLoop
from rt_loop.linear.phugoid import divergence, doubling_time_s

# A drift that is slower than this hardly shows within a flight.
NOTICED_DOUBLING_S = 120.0
# The customary least margins are 6 dB and 45°. With half of either a loop is poor.
WANTED_GAIN_MARGIN, WANTED_PHASE_MARGIN_DEG = 2.0, 45.0
# A stick is numb if all of it, swung at about 1 rad/s, moves the output by under this share of the task.
NUMB_BELOW = 0.25
# A mode shows if the gain at its frequency is this many times that on either side, as with a damping of 0.38.
VISIBLE_PEAK = 1.6
FASTEST_FELT_RAD_S = 20.0

Found = Mapping[str, Any]
Limit = tuple[Grade, str]


def verdict(aircraft: LinearAircraft, found: Found) -> tuple[Grade | None, str]:
    """The worst grade, and its sentence. Of limits that are equally bad, a cause goes before its symptoms."""
    if (mode := aircraft.divergence) is not None:
        return "poor", _unstable(aircraft, mode, found["controller_margins"])
    causes = (_numb, _thin_margins, _wrong_way, _delay, _damping, _quickness, _rate_limit, _drift)
    if limits := [limit for cause in causes for limit in cause(aircraft, found)]:
        return max(limits, key=lambda limit: GRADES.index(limit[0]))
    if any(found["indications"][name]["grade"] for name in ("bandwidth", "neal_smith")):
        return "good", "Nothing that these criteria measure limits the handling."
    return None, "Too few criteria apply to this response for a verdict, and the notes say why."


def placed(sentence: str, output: str = "", moment: str = "") -> str:
    """With the axis and the time that it is about."""
    if not (place := " ".join(filter(None, [output and f"for {output}", moment]))):
        return sentence
    return f"{place[0].upper()}{place[1:]}, {sentence[0].lower()}{sentence[1:]}"


def _unstable(aircraft: LinearAircraft, mode: complex, margins: Found | None) -> str:
    what = f"an oscillation at {abs(mode.imag):.3g} rad/s" if mode.imag else "any disturbance"
    told = f"unstable, so no criterion applies: {what} doubles every {_rounded(math.log(2) / mode.real)} s"
    if not (margins and aircraft.loop):
        return f"The aircraft is {told}, and it needs a controller whose feedback makes it stable."

    def is_stable(loop: ExactLoop, gain: float) -> bool:
        return divergence(loop.modes(gain), aircraft.phugoid_range_rad_s) is None

    loop, down, up = aircraft.loop, margins["gain_margin_down"], margins["gain_margin_up"]
    if not mode.imag and mode.real > aircraft.phugoid_range_rad_s and is_stable(loop, -1.0):
        return f"The controller's loop is {told}, and it would be stable with its feedback's sign reversed."
    gains = [(0.99 * down, f"less than {down:.3g}")] if down else []
    gains += [(1.01 * up, f"more than {up:.3g}")] if up else []
    gains += [(gain, f"{gain:g}") for gain in (0.5, 2, 0.25, 4, 0.1, 10, 0.01)]
    cures = []
    if cure := next((one for one in gains if is_stable(loop, one[0])), None):
        drifts = doubling_time_s(loop.modes(cure[0])) is not None
        cures.append(f"{cure[1]} times its feedback gain" + ", but for a slow drift" * drifts)
    if loop.delay_s and is_stable(replace(loop, delay_s=0.0), 1.0):
        cures.insert(0, f"a shorter delay in the sensors than {loop.delay_s:g} s")
    if not cures and abs(mode) < aircraft.phugoid_range_rad_s:
        return f"The controller leaves the phugoid {told}, and feedback of the attitude would help."
    if cures:
        return f"The controller's loop is {told}, and it would be stable with {' or with '.join(cures)}."
    return f"The controller's loop is {told}, and it needs another law, since no gain that we tried cures it."


def _numb(aircraft: LinearAircraft, found: Found) -> Iterator[Limit]:
    swing = aircraft.stick_amplitude * np.median(np.abs(aircraft.pitch.response(np.geomspace(0.3, 3, 21))))
    if not aircraft.pitch.gain:
        yield (
            "poor",
            "A small stick does not move the output; the controller must pass it on, with no dead zone.",
        )
    elif swing < NUMB_BELOW * aircraft.task_rms:
        yield (
            "poor",
            f"The stick is numb: all of it swings {aircraft.output} by only {swing:.2g}, on a task of "
            f"{aircraft.task_rms:.3g} RMS; more gain from the stick would help.",
        )


def _thin_margins(aircraft: LinearAircraft, found: Found) -> Iterator[Limit]:
    if not (margins := found["controller_margins"]):
        return
    gain, phase_deg, thin = margins["gain_margin"], margins["phase_margin_deg"], []
    if gain:
        is_digital = aircraft.loop and aircraft.loop.period_s
        cure = "less feedback gain" + ", or a higher sample rate," * bool(is_digital)
        cure = cure if gain > 1 else "more feedback gain"
        share = abs(math.log(gain)) / math.log(WANTED_GAIN_MARGIN)
        thin.append((share, f"{gain:.3g} times its gain would make it unstable; {cure} would help."))
    if phase_deg is not None:
        cure = "less lag or more lead" if phase_deg > 0 else "more feedback gain"
        said = f"its phase margin is {abs(phase_deg):.0f}°, where {WANTED_PHASE_MARGIN_DEG:g}° is usual"
        at = f"{margins['crossover_rad_s']:.3g} rad/s"
        thin.append((abs(phase_deg) / WANTED_PHASE_MARGIN_DEG, f"{said}; {cure} near {at} would help."))
    if thin and min(thin)[0] < 1:
        share, said = min(thin)
        yield "poor" if share < 0.5 else "fair", f"The controller's own loop has little margin: {said}"


def _wrong_way(aircraft: LinearAircraft, found: Found) -> Iterator[Limit]:
    zeros = aircraft.airframe.zeros if aircraft.airframe and aircraft.inputs == 1 else aircraft.pitch.zeros
    lagging = zeros[(zeros.imag == 0) & (zeros.real > aircraft.slowest_rad_s) & (zeros.real < 10)].real
    if lagging.size and (grade := found["indications"]["smith_geddes"]["grade"]) in ("fair", "poor"):
        yield (
            grade,
            f"The response starts the wrong way, through its zero at +{lagging.min():.2g} rad/s; no feedback "
            "removes that, so only a slower task or another control would help.",
        )


def _delay(aircraft: LinearAircraft, found: Found) -> Iterator[Limit]:
    pure_s, grade = aircraft.pitch.delay_s, found["indications"]["smith_geddes"]["grade"]
    cure = f"cutting the {pure_s:g} s of delay after the stick" if pure_s >= 0.05 else "less delay and lag"
    if aircraft.loop and aircraft.loop.period_s / 2 > max(pure_s, 0.025):
        cure = f"a higher sample rate than {1 / aircraft.loop.period_s:g} Hz"
    risk = f"which invites pilot-induced oscillation; {cure} would help."
    if (delay_s := found["equivalent_delay_s"]) and (
        level := cap.level_of("equivalent_delay_s", delay_s)
    ) > 1:
        yield _grade(level), f"The response comes {delay_s:.2g} s late, {risk}"
    if (delay_s := found["phase_delay_s"] or 0) >= bandwidth.RESISTANT_BELOW_S:
        level = 2 + (delay_s > bandwidth.PRONE_ABOVE_S)
        yield _grade(level), f"The phase falls steeply, with a phase delay of {delay_s:.2g} s, {risk}"
    if pure_s and grade in ("fair", "poor") and smith_geddes(aircraft.pitch.delayed(-pure_s)).grade != grade:
        said = f"The delay of {pure_s:g} s after the stick makes the response lag where the pilot works"
        yield grade, f"{said}; a shorter delay would help."


def _damping(aircraft: LinearAircraft, found: Found) -> Iterator[Limit]:
    modes = aircraft.modes
    modes = modes[(modes.imag > aircraft.slowest_rad_s) & (np.abs(modes) < FASTEST_FELT_RAD_S)]
    below, at, above = (np.abs(aircraft.pitch.response(one * np.abs(modes))) for one in (0.6, 1.0001, 1.6))
    shown = [(-one.real / abs(one), abs(one)) for one in modes[at > VISIBLE_PEAK * np.sqrt(below * above)]]
    shown = [(damping, rad_s) for damping, rad_s in shown if rad_s > aircraft.phugoid_range_rad_s]
    if found["short_period_damping"] is not None:
        shown.append((found["short_period_damping"], found["short_period_rad_s"]))
    wanted = cap.TRACKING[0].short_period_damping[0]
    if shown and round(min(shown)[0], 6) < wanted:
        damping, rad_s = min(shown)
        cure = "more feedback of the rate"
        if aircraft.loop and aircraft.controller_loop and _least_damping(aircraft, 1.1, rad_s) < damping:
            cure = "a controller with less gain or less lag at that frequency"
        yield (
            _grade(cap.level_of("short_period_damping", damping)),
            f"The response rings at {rad_s:.2g} rad/s, with a damping of {max(damping, 0):z.2g} where "
            f"{wanted:g} is wanted; {cure} would help.",
        )


def _least_damping(aircraft: LinearAircraft, gain: float, near_rad_s: float) -> float:
    assert aircraft.loop
    modes = aircraft.loop.modes(gain)
    modes = modes[np.abs(np.abs(modes) / near_rad_s - 1) < 0.3]
    return float((-modes.real / np.abs(modes)).min(initial=1.0))


def _quickness(aircraft: LinearAircraft, found: Found) -> Iterator[Limit]:
    grades = {name: one["grade"] for name, one in found["indications"].items() if one["grade"] != "good"}
    slow = "The response is sluggish, so the pilot must anticipate it: {}; {} would help."
    quicker = "a quicker response, from lead on the stick or a tighter loop on the rate,"
    abrupt = "The response is abrupt, so the pilot must smooth the stick: {}; a lag on the stick would help."
    if (value := found["cap_per_g_s2"]) is not None:
        (least, most), damping = cap.TRACKING[0].cap_per_g_s2, found["short_period_damping"]
        if (level := cap.level_of("cap_per_g_s2", value)) > 1:
            said = f"its CAP is {value:.3g}, where tracking wants {least:g} to {most:g}"
            stiffer = "a quicker short period, from feedback of the angle of attack or lead on the stick,"
            yield _grade(level), slow.format(said, stiffer) if value < least else abrupt.format(said)
        if (level := cap.level_of("short_period_rad_s", rad_s := found["short_period_rad_s"])) > 1:
            yield _grade(level), slow.format(f"its short period is only {rad_s:.2g} rad/s", quicker)
        if damping > 1 and (level := cap.level_of("short_period_damping", damping)) > 1:
            said = f"The short period is overdamped, at {damping:.3g}, so the load factor builds up slowly"
            yield _grade(level), f"{said}; less feedback of the rate would help."
    if grade := grades.get("smith_geddes"):
        lag_deg, rad_s = -found["smith_geddes_phase_deg"], found["smith_geddes_frequency_rad_s"]
        said = f"it lags by {lag_deg:.0f}° at {rad_s:.2g} rad/s, where a pilot works"
        yield grade, slow.format(said, quicker)
    if grade := grades.get("bandwidth"):
        rad_s = found["bandwidth_rad_s"]
        lacks_gain_margin = (
            rad_s and found["phase_crossover_rad_s"] and (found["gain_bandwidth_rad_s"] or 0) <= rad_s
        )
        if lacks_gain_margin:
            yield (
                grade,
                f"The gain is still high at {found['phase_crossover_rad_s']:.2g} rad/s, where the phase is "
                "−180°, so a pilot has little gain margin; a notch there, or less delay, would help.",
            )
        else:
            said = f"its bandwidth is only {rad_s:.2g} rad/s" if rad_s else "it always lags by over 135°"
            yield grade, slow.format(said, quicker)
    if grade := grades.get("neal_smith"):
        peak_db, lead_deg = found["neal_smith_peak_db"], found["neal_smith_lead_deg"]
        if peak_db is None:
            said = "No pilot of Neal and Smith's form can track tightly with this response"
            yield grade, f"{said}; a response that is more like an integrator's would help."
        elif lead_deg < 0:
            yield grade, abrupt.format(f"it takes {-lead_deg:.0f}° of lag to track tightly")
        else:
            said = f"tight tracking takes {lead_deg:.0f}° of lead and leaves a peak of {peak_db:z.1f} dB"
            yield grade, slow.format(said, quicker)


def _rate_limit(aircraft: LinearAircraft, found: Found) -> Iterator[Limit]:
    if not aircraft.rate_limit or found["indications"]["olop"]["grade"] != "poor":
        return
    rest = aircraft.stick_amplitude, aircraft.elevator, aircraft.controller_loop, aircraft.slowest_rad_s
    limits = aircraft.rate_limit * np.array([1.25, 1.5, 2, 3, 5, 10])
    enough = next((limit for limit in limits if olop(aircraft.pitch, limit, *rest).grade == "good"), None)
    cure = f"a rate limit of {enough:.3g}" if enough else "a far higher rate limit"
    yield (
        "poor",
        f"Full stick drives the elevator into its rate limit of {aircraft.rate_limit:g}, which invites "
        f"pilot-induced oscillation; {cure}, or less gain from the stick, would help.",
    )


def _drift(aircraft: LinearAircraft, found: Found) -> Iterator[Limit]:
    if (doubling_s := found["doubling_time_s"] or math.inf) < NOTICED_DOUBLING_S:
        yield (
            "fair",
            f"Left alone the aircraft drifts away, doubling in {doubling_s:.0f} s, so the pilot must keep "
            "trimming it; feedback of the attitude or the speed would help.",
        )


def _grade(level: int) -> Grade:
    return "fair" if level == 2 else "poor"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
