"""Random tracking runs whose truth is known: a plant, a pilot, a task, remnant and perhaps a defect."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from peers.tracking import STEP_S, Linear, Loop

PLANTS = ("gain", "1/s", "1/s²", "747")
INSIDE = ("no limb", "limb")  # McRuer's forms.
OUTSIDE = ("precision", "structural", "wandering", "dead zone")
TASKS = ("sines", "steps", "sines and disturbance", "noise")
DEFECTS = (
    *("plant change", "pilot change", "saturation", "zeros", "sentinels", "frozen", "gap", "wrap", "held"),
    *("error sign", "output sign", "radians", "other unit"),
)
DURATION_S = 92.0
WINDOW_S = 81.92
CYCLES = ([6, 13, 27, 41, 53, 73, 103, 139, 194, 229], [3, 5, 8, 13, 22, 34, 53, 86, 139])
DISTURBANCE_CYCLES = [4, 11, 23, 37, 51, 71, 101, 137, 171, 226]
# Pitch over elevator at 40,000 ft and Mach 0.8 (Bryson's matrices, as Habboush and Yildiz print them).
B747 = np.array(
    [[-0.003, 0.039, 0, -0.322], [-0.065, -0.319, 7.74, 0], [0.02, -0.101, -0.429, 0], [0, 0, 1, 0]]
)
ELEVATOR = np.array([[-0.01], [0.18], [1.16], [0]])


@dataclass(frozen=True)
class Case:
    """`loops` holds the loop from each start time on. `columns` are those of a lab's file."""

    plant: str
    pilot: str
    task: str
    remnant: str
    defect: str | None
    loops: tuple[tuple[float, Loop], ...]
    columns: dict[str, np.ndarray]


def draw(seed: int, defect: str | None = None) -> Case:
    random = np.random.default_rng(seed)
    plant, pilot = (
        str(random.choice(PLANTS)),
        str(random.choice(INSIDE if random.random() < 0.5 else OUTSIDE)),
    )
    task = str(random.choice(TASKS, p=(0.4, 0.35, 0.15, 0.1)))
    remnant = str(random.choice(("little", "much")))
    loop, time_s = _stable_loop(random, plant, pilot), np.arange(round(DURATION_S / STEP_S)) * STEP_S
    inputs = _forcing(random, task, time_s, loop)
    stick, output = loop.fly(**inputs)
    error_rms = np.std(inputs["target"] - output)
    # Remnant is noise in what the pilot sees, scaled to a share of the stick's power. With a gain
    # for a plant the stick is as large as the target, so there it is a share of the error's.
    noise = _low_pass(random, len(time_s), 3.0, order=1)
    share = random.uniform(0.02, 0.1) if remnant == "little" else random.uniform(0.25, 0.5)
    of_stick, of_error = np.std(loop.fly(0 * noise, noise), axis=1)
    scale = error_rms / of_error if plant == "gain" else stick.std() / of_stick
    inputs["remnant"] = noise * scale * np.sqrt(share / (1 - share))
    if pilot == "wandering":
        inputs["pilot_gain"] = 1 + 0.12 * _low_pass(random, len(time_s), 1.0, order=2)
    if pilot == "dead zone":
        inputs["dead_zone"] = 0.1 * error_rms
    loops = [(0.0, loop)]
    if defect in ("plant change", "pilot change"):
        at_s, factor = random.uniform(25, 70), random.uniform(0.35, 0.65)
        key = "plant_gain" if defect == "plant change" else "pilot_gain"
        inputs[key] = inputs.get(key, 1.0) * np.where(time_s < at_s, 1, factor)
        loops.append((at_s, replace(loop, pilot=loop.pilot * Linear((factor,)))))
    if defect == "saturation":
        inputs["limit"] = np.quantile(np.abs(loop.fly(**inputs)[0]), random.uniform(0.85, 0.995))
    stick, output = loop.fly(**inputs)
    if pilot == "dead zone":  # The truth is the gain that passes the same share of the error.
        error = inputs["target"] - output
        passed = 1 - error @ error.clip(-inputs["dead_zone"], inputs["dead_zone"]) / (error @ error)
        loops = [(at_s, replace(one, pilot=one.pilot * Linear((passed,)))) for at_s, one in loops]
    columns = {"time_s": time_s, "target": inputs["target"], "output": output, "stick": stick}
    if "disturbance" in inputs:
        columns["disturbance"] = inputs["disturbance"]
    every = int(random.choice((5, 10)))
    columns = {name: values[::every].copy() for name, values in columns.items()}
    if random.random() < 0.3:  # Sensors with noise and steps of their own.
        columns["output"] += 0.01 * error_rms * random.standard_normal(len(columns["output"]))
        columns["stick"] = np.round(columns["stick"] / np.ptp(stick) * 500) * np.ptp(stick) / 500
    return Case(plant, pilot, task, remnant, defect, tuple(loops), _logged(random, columns, defect))


def _stable_loop(random: np.random.Generator, plant: str, pilot: str) -> Loop:
    while True:
        dynamics, equalisation, crossover_rad_s = _plant(random, plant)
        if pilot == "no limb":  # A lead needs some lag behind it.
            improper = len(equalisation.numerator) > len(equalisation.denominator)
            shape = equalisation * Linear((1.0,), (0.01, 1.0) if improper else (1.0,))
        else:
            shape = _with_limb(random, pilot, plant, equalisation)
        gain = 1 / abs((shape * dynamics).at(crossover_rad_s))
        loop = Loop(shape * Linear((gain,)), round(random.uniform(0.15, 0.35) / STEP_S) * STEP_S, dynamics)
        crossover_rad_s, phase_margin_deg, gain_margin = loop.margins()
        if crossover_rad_s > 0.7 and phase_margin_deg > 15 and gain_margin > 1.25:
            return loop


def _plant(random: np.random.Generator, plant: str) -> tuple[Linear, Linear, float]:
    """The plant, the equalisation that suits it, and a crossover to aim for."""
    gain, uniform = float(np.exp(random.uniform(-1, 2))), random.uniform
    if plant == "gain":
        return Linear((gain,)), Linear((1.0,), (1.0, uniform(0.05, 0.6))), uniform(1.5, 4)
    if plant == "1/s":
        lead = (uniform(0.05, 0.25), 1.0) if random.random() < 0.5 else (1.0,)
        return Linear((gain,), (1.0, 0.0)), Linear(lead), uniform(1.2, 3.5)
    if plant == "1/s²":
        return Linear((gain,), (1.0, 0.0, 0.0)), Linear((uniform(0.8, 3), 1.0)), uniform(1.2, 3)
    damped = B747 - ELEVATOR * [0, 0, random.choice((0, uniform(0.5, 2))), 0]  # Bare, or with a pitch damper.
    numerator, denominator = signal.ss2tf(damped, ELEVATOR, [[0, 0, 0, 1]], 0)
    return (
        Linear(tuple(numerator[0, 2:]), tuple(denominator)),
        Linear((uniform(0.4, 1.5), 1.0)),
        uniform(1, 2.8),
    )


def _with_limb(random: np.random.Generator, pilot: str, plant: str, equalisation: Linear) -> Linear:
    def second_order(frequency: float, damping: float) -> Linear:
        return Linear((1.0,), (frequency**-2, 2 * damping / frequency, 1.0))

    uniform = random.uniform
    if pilot == "precision":  # McRuer's full model: a slow lag-lead, and a limb of third order.
        slow = Linear((1.0, uniform(0.2, 0.4)), (1.0, uniform(0.03, 0.1)))
        limb = second_order(uniform(12, 20), uniform(0.1, 0.3)) * Linear((1.0,), (uniform(0.05, 0.1), 1.0))
        return equalisation * slow * limb
    if pilot == "structural":  # Hess's: the limb inside a loop that feeds back the stick's own movement.
        limb, strength = second_order(10, 0.707), uniform(0.5, 2.5)
        felt = {"gain": Linear((strength / 10, strength / 20)), "1/s": Linear((strength,))}.get(
            plant, Linear((4 * strength,), (1.0, uniform(0.3, 1)))
        )
        around = limb * felt
        closed = Linear(felt.denominator, tuple(np.polyadd(around.denominator, around.numerator)))
        return closed * equalisation if plant == "gain" else closed
    return equalisation * second_order(uniform(7, 16), uniform(0.15, 0.8))


def _forcing(random: np.random.Generator, task: str, time_s: np.ndarray, loop: Loop) -> dict[str, np.ndarray]:
    def sines(cycles: list[int], scale: Linear) -> np.ndarray:
        frequency = 2 * np.pi * np.array(cycles) / WINDOW_S
        amplitude = (
            3 * np.abs((1 + 0.1j * frequency) / (1 + 0.8j * frequency)) ** 2 / np.abs(scale.at(frequency))
        )
        return np.sin(np.outer(time_s, frequency) + random.uniform(0, 2 * np.pi, len(cycles))) @ amplitude

    if task == "steps":
        switches = np.cumsum(random.uniform(3, 8, 40))
        return {"target": np.append(0, random.uniform(-5, 5, 40))[np.searchsorted(switches, time_s)]}
    fade = np.minimum(time_s / 3, 1)
    if task == "noise":
        return {"target": 3 * fade * _low_pass(random, len(time_s), random.uniform(1, 2.5), order=2)}
    forcing = {"target": fade * sines(CYCLES[random.integers(2)], Linear((1.0,)))}
    if task == "sines and disturbance":
        forcing["disturbance"] = 0.5 * fade * sines(DISTURBANCE_CYCLES, loop.plant)
    return forcing


def _low_pass(random: np.random.Generator, count: int, corner_rad_s: float, order: int) -> np.ndarray:
    sections = signal.butter(order, corner_rad_s / (2 * np.pi), fs=1 / STEP_S, output="sos")
    noise = signal.sosfilt(sections, random.standard_normal(count))
    return noise / noise.std()


def _logged(random: np.random.Generator, columns: dict[str, np.ndarray], defect: str | None) -> dict:
    """What a faulty logger, or another lab's conventions, make of the signals."""
    time_s, target, output = columns["time_s"], columns["target"], columns["output"]
    if defect in ("zeros", "sentinels", "frozen"):
        values = columns["stick" if defect != "frozen" and random.random() < 0.3 else "output"]
        mark = 0 if defect == "zeros" else random.choice((-999, 9999, -32768, 1e30))
        for start_s in random.uniform(10, 88, random.integers(1, 12)):
            lost = (time_s >= start_s) & (time_s < start_s + random.uniform(0.03, 0.8))
            values[lost] = values[lost][0] if defect == "frozen" else mark
    elif defect == "gap":
        kept = np.abs(time_s - random.uniform(20, 80)) > random.uniform(0.2, 2.5)
        return {name: values[kept] for name, values in columns.items()}
    elif defect == "wrap":
        scale, centre, turn, low = [
            (1, 358, 360, 0),
            (1, 179, 360, -180),
            (np.pi / 180, 3.13, 2 * np.pi, -np.pi),
        ][random.integers(3)]
        for name in ("target", "output"):
            columns[name] = (columns[name] * scale + centre - low) % turn + low
    elif defect == "held":
        name, count = random.choice(("stick", "output")), round(random.uniform(0.06, 0.2) / time_s[1])
        columns[name] = np.repeat(columns[name][::count], count)[: len(time_s)]
    elif defect == "error sign":
        columns["error"] = columns.pop("output") - target
    elif defect in ("output sign", "radians", "other unit"):
        other = random.choice((0.01, 0.3048, 2.54, 25.4, 1000))
        columns["output"] = output * {"output sign": -1, "radians": np.pi / 180, "other unit": other}[defect]
    return columns
