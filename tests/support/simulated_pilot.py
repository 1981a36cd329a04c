"""A simulated pilot on the plant 6/(s(s + 6)). It shares no code with rt_loop and is none of its models.

A failure multiplies the plant's numerator by `effectiveness`, and may move its pole.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from logs.analysis.adaptation import Track

RATE_HZ, POLE_RAD_S = 100, 6.0
TARGET = [3, 7, 13, 19, 29, 41, 53, 73, 103, 149], [1, 0.8, 0.45, 0.25, 0.13, 0.07, 0.05, 0.03, 0.02, 0.015]
DISTURBANCE = [2, 5, 11, 17, 23, 37, 47, 71, 101, 137], [0.3, 0.3, *[0.25] * 6, 0.2, 0.2]


@dataclass(frozen=True)
class SimulatedPilot:
    """With these values, remnant is about a quarter of the stick's power."""

    gain: float = 1.7
    lead_s: float = 0.2
    delay_s: float = 0.22
    limb_rad_s: float = 12.0
    remnant: float = 2.6
    damping: float = 0.0  # on the output's own rate, so that this pilot sees more than the error
    dead_zone: float = 0.0
    glance_s: float = 0.0  # the mean time between corrections; 0 for a steady hand
    gain_ratio: float = 1.0  # what the gain is multiplied by after the failure
    added_lead_s: float = 0.0
    time_constant_s: float = 4.0
    fade: float = 0.0  # the share of the gain that is lost over a flight, with or without a failure
    fade_power: float = 1.0  # 1 for a steady fade; above 1 it comes late, and below 1 early

    def fly(
        self,
        seed,
        *,
        task_seed=None,
        duration_s=80,
        failure_s=35,
        effectiveness=0.5,
        disturbed=True,
        steps=False,
        rate_per_s=0.0,
        pole_after_rad_s=POLE_RAD_S,
    ):
        phases, noise = (np.random.default_rng([one, 7]) for one in (task_seed or seed, seed + 10**6))
        times_s, step_s = np.arange(duration_s * RATE_HZ) / RATE_HZ, 1 / RATE_HZ
        target, disturbance = (
            np.sin(np.outer(times_s, cycles) * 2 * np.pi / 81.92 + phases.uniform(0, 7, 10))
            @ amplitudes
            * np.minimum(times_s / 3, 1)
            for cycles, amplitudes in (TARGET, DISTURBANCE)
        )
        disturbance *= disturbed
        if steps:
            target = np.append(0, phases.uniform(-2, 2, 99))[
                np.cumsum(phases.uniform(3, 8, 99)).searchsorted(times_s)
            ]
        remnant = self.remnant * lfilter([0.08], [1, -0.92], noise.standard_normal(len(times_s)))
        looks = noise.random(len(times_s)) * self.glance_s < step_s
        since_s = times_s - (math.inf if failure_s is None else failure_s)
        progress = -np.expm1(-np.maximum(since_s, 0) / self.time_constant_s)
        failed = since_s >= -1e-9
        if rate_per_s:
            failed, keep = expit(rate_per_s * since_s), math.exp(-step_s / self.time_constant_s)
            progress = lfilter([1 - keep], [1, -keep], failed)
        poles = POLE_RAD_S + failed * (pole_after_rad_s - POLE_RAD_S)
        effect = (1 + failed * (effectiveness - 1)) * POLE_RAD_S / poles
        gains = self.gain * (1 + progress * (self.gain_ratio - 1))
        gains *= 1 - self.fade * (times_s / duration_s) ** self.fade_power

        intents, outputs, sticks = [0.0] * (round(self.delay_s * RATE_HZ) + 1), [], []
        output = rate = hand = hand_rate = seen = 0.0
        each = (
            signal.tolist()
            for signal in (target, disturbance, remnant, looks, progress, effect, gains, poles)
        )
        for tick, (aim, gust, tremor, look, done, share, gain, pole) in enumerate(zip(*each, strict=True)):
            error = math.copysign(max(abs(aim - output) - self.dead_zone, 0), aim - output)
            seen_rate = (error - seen) / 0.03
            seen += step_s * seen_rate
            wanted = seen + (self.lead_s + done * self.added_lead_s) * seen_rate - self.damping * rate
            intents.append(gain * wanted if look else intents[-1])
            pull = self.limb_rad_s * (intents[tick + 1] + tremor - hand) - hand_rate
            hand_rate += step_s * self.limb_rad_s * pull
            hand += step_s * hand_rate
            outputs.append(output)
            sticks.append(hand)
            push, kept = share * (hand + gust), math.exp(-pole * step_s)
            output += push * step_s + (rate - push) * (1 - kept) / pole
            rate = push + (rate - push) * kept
        return Track(
            RATE_HZ, target, np.array(outputs), np.array(sticks), failure_s, disturbance, None, rate_per_s
        )
