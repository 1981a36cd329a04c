import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat

from rt_loop import simulate
from rt_loop.offline.batch import batch_samples
from rt_loop.scoring.floor import no_better_than_hands_off, rings
from rt_loop.scoring.ringing import ringing

TIMES_S = np.arange(4500) / 50
ZERO = np.zeros_like(TIMES_S)
STEPS = np.repeat([0, 2, -1, 1.5, -2, 0.5, 2, -1.5, 1, -1], 450).astype(float)
SINES = sum(size * np.sin(rad_s * TIMES_S + rad_s**2) for rad_s, size in [(0.2, 2), (0.5, 1.6), (1.1, 0.6)])
EAGER = {
    "failures": [],
    "pilot.model": "precision",
    "pilot.lead_s": 0.4,
    "pilot.delay_s": 0.28,
    "pilot.crossover_rad_s": 1.75,
}


def linear_loop(gain, target=ZERO, disturbance=ZERO, remnant=ZERO):
    """A gain flies 2/(s(s + 2)), by python-control. Gives the loop's damping and its ringing fraction."""
    control = pytest.importorskip("control")
    plant = control.tf(2, [1, 2, 0])
    pushed = control.feedback(plant, gain)
    output = control.forced_response(pushed, TIMES_S, gain * target + disturbance + remnant).outputs
    marked = ringing(target, target - output, gain * (target - output) + remnant, disturbance)
    return control.damp(pushed, doprint=False)[1].min(), marked.mean()


@pytest.mark.slow
def test_steps_ring_where_python_control_finds_the_loop_lightly_damped():
    found = [linear_loop(gain, STEPS) for gain in (0.5, 1, 2, 4, 50, 100, 200)]
    assert [fraction for damping, fraction in found if damping > 0.3] == [0] * 4
    assert rings([fraction for damping, fraction in found if damping < 0.11]).tolist() == [True] * 3


@pytest.mark.slow
@pytest.mark.parametrize("rad_s", [0.7, 2, 6])
def test_a_sound_loop_does_not_ring_however_its_task_oscillates(rad_s):
    wave = 2 * np.sin(rad_s * TIMES_S)
    for given in (wave, np.sign(wave)):
        assert linear_loop(2, target=given)[1] == linear_loop(2, disturbance=given)[1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("target", [ZERO, STEPS, SINES])
def test_remnants_wander_is_no_ringing_unless_the_loop_is_lightly_damped(target):
    remnant = 10 * np.random.default_rng(1).standard_normal(len(TIMES_S))
    assert linear_loop(1.5, target, remnant=remnant)[1] < 0.1
    assert rings(linear_loop(100, target, remnant=8 * remnant)[1])


@pytest.mark.parametrize("target", [STEPS, SINES])
@pytest.mark.parametrize(
    ("size", "rad_s", "is_seen"),
    [(2, 1, True), (1, 3, True), (0.2, 3, False), (0.1, 12, True), (0.01, 12, False)],
)
def test_a_limit_cycle_counts_unless_it_is_small_and_at_any_scale(target, size, rad_s, is_seen):
    followed = np.convolve(target, np.ones(40) / 40)[: len(target)] if target is STEPS else target
    error = target - followed + size * np.sin(rad_s * TIMES_S)
    marked = ringing(target, error, ZERO, ZERO)
    assert rings(marked.mean()) if is_seen else not marked.any()
    assert (ringing(target / 128, error / 128, ZERO, ZERO) == marked).all()


def test_a_stick_that_oscillates_while_the_aircraft_stands_still_is_no_ringing():
    for target in (ZERO, STEPS, SINES, np.sin(3 * TIMES_S)):
        assert not ringing(target, target, 10 * np.sin(3 * TIMES_S), ZERO).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{}, {"task.amplitude_deg": 0.02}, {"pilot.remnant_rms_deg_s": 0.5}, {"task": {"kind": "sines"}}],
)
def test_an_eager_pilot_rings_far_from_the_sticks_limit(keys):
    flight = simulate("airliner", EAGER | keys)
    scores, (run,) = flight.scores(), batch_samples([flight.scenario])
    assert rings(scores["ringing_fraction"])
    assert scores["oscillation_fraction"] == 0
    assert run.by_axis["ringing_fraction"].tolist() == [scores["ringing_fraction"]]


@pytest.mark.slow
def test_a_calm_flight_does_not_ring_and_leaves_numba_unloaded():
    code = "import rt_loop, sys; print(rt_loop.simulate('sines').scores()['ringing_fraction'], *sys.modules)"
    said = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert said[0] == "0.0"
    assert "numba" not in said


def test_people_who_fly_an_easy_plant_do_not_ring(human_data):
    fractions = []
    for path in (human_data / "zaal-2016").glob("*_C1.mat"):
        runs = loadmat(path, simplify_cells=True)
        for axis in ("roll", "pitch"):
            target = runs[f"{axis}_target"][::2]
            outputs, sticks = (runs[f"{axis}_{name}"][::2].T for name in ("output", "stick"))
            for output, stick in zip(outputs, sticks, strict=True):
                fractions.append(ringing(target, target - output, stick, 0 * target).mean())
    assert len(fractions) == 36
    assert not rings(fractions).any()


def test_hands_off_must_be_beaten_by_a_twentieth_where_it_can_be():
    errors, floors = [0.94, 0.96, 3, 3, 3, 0.1], [1, 1, 1, np.inf, None, 0]
    assert no_better_than_hands_off(errors, floors).tolist() == [False, True, True, False, False, False]
