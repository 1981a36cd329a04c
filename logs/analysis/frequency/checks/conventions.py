"""Bring a run's columns to one sign and one unit, so that error = target − output."""

from dataclasses import replace

import numpy as np
from scipy import signal

from logs.analysis.frequency.plant import CLOSE_FIT, PlantEquation, derivatives
from logs.analysis.frequency.run import TrackingRun, moves
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray

DEG_PER_RAD = float(np.degrees(1))
FACTORS = [sign * size for size in (1.0, DEG_PER_RAD, 1 / DEG_PER_RAD) for sign in (1, -1)]
SLOW_RAD_S = 1.5  # Up to here a pilot who tracks at all moves the output with the target.
FOLLOWING = (0.45, 1.9)  # The output over the target that is believable there.


def completed(run: TrackingRun, suspicious: bool) -> TrackingRun:
    """Derive the signals that the others imply. If `suspicious`, first check their signs and units."""
    if run.target is not None and run.output is not None and run.error is not None:
        return _reconciled(run, run.target, run.output, run.error)
    if suspicious and moves(run.target):
        run = _output_like_target(run) if run.error is None else _error_like_target(run)
    target, output, error = run.target, run.output, run.error
    if error is None:
        if output is None or (target is None and run.disturbance is None):
            raise InputError(f"{run.name} gives no error: name two of the target, the output and the error.")
        return replace(run, error=-output if target is None else target - output)
    if output is None:
        if target is None:
            return replace(run, output=-error) if moves(run.disturbance) else run
        return replace(run, output=target - error)
    return replace(run, target=output + error if np.std(output + error) > 1e-3 * np.std(error) else None)


def _scaled(run: TrackingRun, name: str, factor: float) -> TrackingRun:
    values, findings = getattr(run, name) * factor, []
    if factor < 0:
        wrong = "is output − target" if name == "error" else "moves against the target"
        findings.append(f"The {name} column {wrong}, so its sign was reversed.")
    if abs(factor) != 1:
        own, wanted = ("radians", "degrees") if abs(factor) > 1 else ("degrees", "radians")
        findings.append(
            f"The {name} is {'1/57' if abs(factor) > 1 else '57 times'} the size that the target implies. It "
            f"was taken to be in {own} and converted to the target's unit, {wanted}. Check that this is so."
        )
    return run.mended(" ".join(findings), **{name: values}) if findings else run


def _reconciled(run: TrackingRun, target: FloatArray, output: FloatArray, error: FloatArray) -> TrackingRun:
    for of_output in FACTORS:
        for of_error in FACTORS:
            if np.std(target - of_output * output - of_error * error) <= 0.05 * np.std(of_error * error):
                return _scaled(_scaled(run, "output", of_output), "error", of_error)
    raise InputError(
        f"In {run.name} the error is not target − output, with either sign or in degrees or radians. Check "
        "the columns and their units, or name only two of the three."
    )


def _output_like_target(run: TrackingRun) -> TrackingRun:
    if not moves(run.output):
        return run
    ratio, uncertainty, frequency_rad_s = _over_target(run, "output", slowest=True)
    size = abs(ratio)
    if frequency_rad_s > SLOW_RAD_S or uncertainty > size / 3 or abs(ratio.real) < 0.5 * size:
        return run
    sign = float(np.sign(ratio.real))
    if size + 2 * uncertainty > FOLLOWING[0] and size - 2 * uncertainty < FOLLOWING[1]:
        return _scaled(run, "output", sign)
    for factor in (DEG_PER_RAD, 1 / DEG_PER_RAD):
        if abs(np.log(size * factor)) < 0.35 + uncertainty / size:
            return _scaled(run, "output", sign * factor)
    return run.doubted(
        f"Even the target's slowest movements appear in the output {size:.2g} times as large. Either the two "
        "are in different units, or the pilot hardly tracked. Convert them to one unit: until then the "
        "error, and every number that follows from it, may be wrong."
    )


def _error_like_target(run: TrackingRun) -> TrackingRun:
    if not moves(run.error):
        return run
    if moves(run.stick):
        # Only with the right factor is target − error the plant's answer to the stick.
        even = run.last(run.duration_s)
        if (as_given := _plant_misfit(even, 1.0)) < CLOSE_FIT / 4:
            return run
        misfit, factor = min((_plant_misfit(even, factor), factor) for factor in FACTORS[1:])
        if misfit < as_given / 3 and misfit < CLOSE_FIT:
            return _scaled(run, "error", factor)
        if as_given < misfit / 2:
            return run
    # No pilot follows the target's fastest movements, so there the error is the target.
    ratio, uncertainty, frequency_rad_s = _over_target(run, "error", slowest=False)
    if frequency_rad_s > 5 and uncertainty < abs(ratio) / 4:
        for factor in FACTORS:
            if abs(ratio * factor - 1) < 0.7:
                return _scaled(run, "error", factor)
    return run


def _plant_misfit(run: TrackingRun, factor: float) -> float:
    signals = run.signals()
    output = signals["target"] - factor * signals["error"]
    equation = PlantEquation.between(run, signals["stick"], output)
    if run.disturbance is not None:
        added = derivatives(run.disturbance, run.step_s, 4)[:, np.searchsorted(run.time_s, equation.time_s)]
        free = np.linalg.qr(added.T)[0]
        stick, terms = (values - free @ (free.T @ values) for values in (equation.stick, equation.terms))
        equation = replace(equation, stick=stick, terms=terms)
    return equation.misfit()


def _over_target(run: TrackingRun, name: str, slowest: bool) -> tuple[complex, float, float]:
    """A signal over the target at its slowest or fastest, the standard error of that, and the frequency."""
    even = run.last(run.duration_s)
    taper = signal.windows.tukey(len(even.time_s), 0.3)
    frequency = 2 * np.pi * np.fft.rfftfreq(len(taper), even.step_s)[1:]
    spectra = {key: np.fft.rfft(taper * (one - one.mean()))[1:] for key, one in even.signals().items()}
    power = np.abs(spectra["target"]) ** 2
    if slowest:
        used = np.arange(len(power)) <= max(np.searchsorted(np.cumsum(power), 0.4 * power.sum()) + 2, 7)
        weight = used * 1.0
    else:
        used = frequency < 20
        weight = used * frequency**2
    causes = np.column_stack([(weight * spectra[key])[used] for key in even.forcings()])
    effect = (weight * spectra[name])[used]
    ratios = np.linalg.lstsq(causes, effect)[0]
    noise = np.sum(np.abs(effect - causes @ ratios) ** 2) / (used.sum() - len(ratios))
    uncertainty = np.sqrt(noise * np.linalg.pinv(causes.conj().T @ causes)[0, 0].real)
    return complex(ratios[0]), float(uncertainty), float(np.average(frequency, weights=weight**2 * power))
