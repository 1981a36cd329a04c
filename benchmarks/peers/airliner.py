"""The 747 of `airliner` under five controllers, and pilots who practise on each, without pilotloop's code.

    error → dead zone → + remnant → delay → gain, lead and lag → limb → limit → stick → controller → elevator

The aircraft and controllers follow docs/model.md. The pilots are none of pilotloop's models: their remnant
grows with the error, they pay for the stick in its own units, and they find their gains by trial and error.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy import linalg, optimize

STEP_S, DURATION_S = 0.005, 90.0
TICKS = round(DURATION_S / STEP_S)
DEG_PER_CRAD = 1.8 / np.pi
# Habboush and Yildiz's matrices: forward and heave speed in ft/s, pitch rate in crad/s and pitch in crad.
NOMINAL = np.array(
    [[-0.003, 0.039, 0, -0.322], [-0.065, -0.319, 7.74, 0], [0.02, -0.101, -0.429, 0], [0, 0, 1, 0]]
)
FLOWN = np.array(
    [
        [-0.0029, 0.0389, -0.0047, -0.322],
        [-0.0661, -0.3171, 7.8254, 0.0008],
        [0.0129, -0.0888, 0.121, 0.0051],
        [0, 0, 1, 0],
    ]
)
ELEVATOR = np.array([0.01, -0.18, -1.16, 0])
FEEDFORWARD = -1 / np.linalg.solve(NOMINAL[1:3, 1:3], ELEVATOR[1:3])[1]
ERROR_WEIGHTS = linalg.solve_continuous_lyapunov(NOMINAL.T, -0.001 * np.eye(4)) @ ELEVATOR
ELEVATOR_RAD_S, TRAVEL_CRAD, RATE_CRAD_S = 37.0, 17 / DEG_PER_CRAD, 37 / DEG_PER_CRAD
STICK_LIMIT_DEG_S, STEP_SIZE_DEG, LOST_BEYOND_DEG = 10.0, 2.0, 8.0
REFERENCE_FEEDBACK_RAD_S, INTEGRAL_RATIO = 10.0, 0.25
# Where each part lies in the state, after the aircraft's four.
DEFLECTION, INTEGRAL, SCALE, HEDGE, MODEL, FEEDBACK, STATES = 4, 5, 6, 7, 8, 12, 16

REMNANT_LAG_S, ERROR_MEMORY_S, SMALLEST_FELT_ERROR_DEG = 0.2, 1.0, 0.1
PRACTICE_FLIGHTS, LONGEST_LEAD_S = 4, 2.0


class Law(NamedTuple):
    """Rate command if it has a bandwidth. Otherwise state feedback, which may adapt."""

    damper_s: float = 0.0
    bandwidth_rad_s: float = 0.0
    adapts: bool = False


class Person(NamedTuple):
    delay_s: float
    lag_s: float
    limb_rad_s: float
    limb_damping: float
    dead_zone_deg: float
    remnant_share: float  # of the recent error
    effort_s2: float  # the weight on the stick's square, against the error's
    haste_s: float  # the stick's rate times this costs as much as the stick
    settling_s: float  # how long the gain takes to change after a failure


class Habit(NamedTuple):
    """What a person has learnt for one controller."""

    gain_per_s: float
    lead_s: float
    gain_ratio_after_failure: float


class Sortie(NamedTuple):
    target_deg: np.ndarray
    noise: np.ndarray
    failure_s: float
    effectiveness: float


def draw_person(random: np.random.Generator) -> Person:
    """The delay, limb and effort reach a little past those of Zaal's pilots. The rest are guesses."""
    return Person(
        delay_s=random.uniform(0.2, 0.32),
        lag_s=random.uniform(0.03, 0.15),
        limb_rad_s=random.uniform(8, 14),
        limb_damping=random.uniform(0.25, 0.7),
        dead_zone_deg=random.uniform(0.02, 0.1),
        remnant_share=random.uniform(0.15, 0.4),
        effort_s2=float(np.exp(random.uniform(np.log(0.05), np.log(0.5)))),
        haste_s=random.uniform(0, 0.3),
        settling_s=random.uniform(2, 8),
    )


def draw_sortie(random: np.random.Generator) -> Sortie:
    """Steps and a failure, spread as docs/scenarios.md and docs/evaluate.md say."""
    steps: list[np.ndarray] = [np.zeros(round(2 / STEP_S))]
    while sum(map(len, steps)) < TICKS:
        sizes, holds_s = STEP_SIZE_DEG * random.uniform(0.3, 1, 2), random.uniform(4, 9, 2)
        four = [np.full(round(holds_s[i] / STEP_S), sign * sizes[i]) for i in (0, 1) for sign in (1, -1)]
        steps += [four[i] for i in random.permutation(4)]
    target = np.concatenate(steps)[:TICKS]
    return Sortie(target, random.standard_normal(TICKS), random.uniform(36, 54), random.uniform(0.4, 0.8))


def practise(person: Person, law: Law, sorties: list[Sortie]) -> Habit:
    """The habit that costs this person least on these flights."""

    def cost(logarithms: np.ndarray) -> float:
        total = 0.0
        for sortie in sorties:
            pitch, stick = fly(person, Habit(*np.exp(logarithms)), law, sortie)
            work = np.mean(stick**2) + np.mean((person.haste_s * np.diff(stick) / STEP_S) ** 2)
            total += np.mean((sortie.target_deg - pitch) ** 2) + person.effort_s2 * work
        return float(np.log(total))

    starts = np.log([(gain, lead_s, 1) for gain in (0.2, 0.5, 1.2) for lead_s in (0.3, 1.2)])
    start = min(starts, key=cost)
    found = optimize.minimize(
        cost,
        start,
        method="Nelder-Mead",
        bounds=np.log([(0.02, 10), (0.02, LONGEST_LEAD_S), (0.4, 2.5)]),
        options={"initial_simplex": [start, *(start + 0.4 * np.eye(3))], "xatol": 0.05, "fatol": 1e-3},
    )
    return Habit(*np.exp(found.x).tolist())


def rms_error_deg(person: Person, habit: Habit, law: Law, sortie: Sortie) -> float:
    """NaN if the aircraft is lost."""
    pitch = fly(person, habit, law, sortie)[0]
    is_lost = np.abs(pitch).max() > LOST_BEYOND_DEG
    return np.nan if is_lost else float(np.sqrt(np.mean((sortie.target_deg - pitch) ** 2)))


@numba.njit(inline="always")
def _projected(value, push):
    """Between 0.1 and 10, with a margin of 0.05."""
    depth = (value - 0.15) * (value - 9.95) / (9.85 * 0.05)
    return push * (1 - depth) if depth > 0 and push * (value - 5.05) > 0 else push


@numba.njit(inline="always")
def _slopes(z, command, effectiveness, law, out):
    if law.bandwidth_rad_s:
        proportional = law.bandwidth_rad_s / ELEVATOR[2] * (command - z[2])
        asked = proportional + z[INTEGRAL]
    else:
        proportional, asked = 0.0, z[SCALE] * FEEDFORWARD * command + law.damper_s * z[2]
        for i in range(4):
            asked -= z[FEEDBACK + i] * z[i]
    free_rate = ELEVATOR_RAD_S * (min(max(asked, -TRAVEL_CRAD), TRAVEL_CRAD) - z[DEFLECTION])
    out[DEFLECTION] = min(max(free_rate, -RATE_CRAD_S), RATE_CRAD_S)
    taken_by_limits = z[DEFLECTION] + out[DEFLECTION] / ELEVATOR_RAD_S - asked
    out[INTEGRAL] = INTEGRAL_RATIO * law.bandwidth_rad_s * (proportional + taken_by_limits)
    for i in range(4):
        slope = ELEVATOR[i] * effectiveness * z[DEFLECTION]
        for j in range(4):
            slope += FLOWN[i, j] * z[j]
        out[i] = slope
    if law.adapts:
        miss, shortfall = 0.0, z[DEFLECTION] - asked
        for i in range(4):
            miss += ERROR_WEIGHTS[i] * (z[i] - z[MODEL + i])
        out[SCALE] = _projected(z[SCALE], -FEEDFORWARD * command * miss)
        out[HEDGE] = _projected(z[HEDGE], shortfall * miss)
        for i in range(4):
            slope = ELEVATOR[i] * (FEEDFORWARD * command + z[HEDGE] * shortfall)
            for j in range(4):
                slope += NOMINAL[i, j] * z[MODEL + j]
            out[MODEL + i] = slope + REFERENCE_FEEDBACK_RAD_S * (z[i] - z[MODEL + i])
            out[FEEDBACK + i] = miss * z[i]


@numba.njit(error_model="numpy")
def fly(person, habit, law, sortie):
    """The pitch in deg and the stick in deg/s. Far past the aircraft's loss, both stay as they were."""
    target, noise = sortie.target_deg, sortie.noise
    pitch, stick, seen = np.zeros(TICKS), np.zeros(TICKS), np.zeros(TICKS)
    z, stage, slope, total = np.zeros(STATES), np.zeros(STATES), np.zeros(STATES), np.zeros(STATES)
    z[SCALE] = z[HEDGE] = 1.0
    delay, gain = round(person.delay_s / STEP_S), habit.gain_per_s
    memory = np.exp(-STEP_S / REMNANT_LAG_S)
    wander = recent_square = lagged = hand = hand_rate = 0.0
    for tick in range(TICKS):
        pitch[tick] = z[3] * DEG_PER_CRAD
        stick[tick] = min(max(hand, -STICK_LIMIT_DEG_S), STICK_LIMIT_DEG_S)
        if not abs(pitch[tick]) < 3 * LOST_BEYOND_DEG:
            pitch[tick:], stick[tick:] = 3 * LOST_BEYOND_DEG, stick[tick]
            break
        has_failed = tick * STEP_S >= sortie.failure_s

        error = target[tick] - pitch[tick]
        recent_square += STEP_S / ERROR_MEMORY_S * (error**2 - recent_square)
        wander = memory * wander + np.sqrt(1 - memory**2) * noise[tick]
        remnant = person.remnant_share * np.sqrt(recent_square + SMALLEST_FELT_ERROR_DEG**2) * wander
        seen[tick] = np.sign(error) * max(abs(error) - person.dead_zone_deg, 0.0) + remnant
        if has_failed:
            gain += STEP_S / person.settling_s * (habit.gain_per_s * habit.gain_ratio_after_failure - gain)
        lagged_rate = ((seen[tick - delay] if tick >= delay else 0.0) - lagged) / person.lag_s
        wish = gain * (lagged + habit.lead_s * lagged_rate)
        lagged += STEP_S * lagged_rate
        pull = person.limb_rad_s * (wish - hand) - 2 * person.limb_damping * hand_rate
        hand_rate += STEP_S * person.limb_rad_s * pull
        hand += STEP_S * hand_rate

        for i in range(STATES):
            stage[i], total[i] = z[i], 0.0
        for weight, ahead in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            _slopes(
                stage, stick[tick] / DEG_PER_CRAD, sortie.effectiveness if has_failed else 1.0, law, slope
            )
            for i in range(STATES):
                total[i] += weight * slope[i]
                stage[i] = z[i] + ahead * STEP_S * slope[i]
        for i in range(STATES):
            z[i] += STEP_S / 6 * total[i]
    return pitch, stick
