"""An identification in words and rounded numbers, for the terminal and the report alike."""

from logs.analysis.frequency import Identification

FLOWN_BY = {
    "person": "a person",
    "model": "a pilot model, not a person",
    "mixed": "a person and a pilot model in turn",
    "file": "a stick trace played from a file",
}
_PARAMETERS = {
    "gain": "gain K",
    "delay_s": "delay τ (s)",
    "lead_s": "lead T_L (s)",
    "lag_s": "lag T_I (s)",
    "leak_rad_s": "leak B (rad/s)",
    "neuromuscular_rad_s": "neuromuscular ω_nm (rad/s)",
    "neuromuscular_damping": "neuromuscular ζ_nm",
}
_CROSSOVER_SOURCES = {
    "measured": "between measured points",
    "model": "from the fitted pilot",
    "extrapolated": "extrapolated beyond the measured band",
}


def number(value: float | None, digits: str, unit: str = "") -> str:
    return "unknown" if value is None else f"{value:{digits}} {unit}".rstrip()


def action_name(result: Identification) -> str:
    return "output" if result.run.stick is None else "stick"


def result_rows(result: Identification) -> list[tuple[str, str]]:
    run, response, entry = result.run, result.response, result.disturbance_entry
    band = response.frequency_rad_s[response.trusted]
    kind = "sines" if result.method == "sines" else "spectral bands"
    measured_at = f"{len(band)} of {len(response.trusted)} {kind}, {band[0]:.2f} to {band[-1]:.2f} rad/s"
    remnant = result.remnant_fraction
    rows = [
        ("flown by", FLOWN_BY.get(run.flown_by or "")),
        ("columns", ", ".join(f"{role} = {name}" for role, name in run.columns.items())),
        ("window", f"{run.time_s[0]:.2f} to {run.end_s:.2f} s"),
        ("measured at", measured_at),
        ("disturbance", entry and f"enters at the plant's {entry.at} with gain {entry.gain:.3g}"),
        ("remnant", None if remnant is None else f"{remnant:.0%} of {action_name(result)} power"),
        ("crossover", _crossover(result)),
        ("phase margin", _with_error(result, result.phase_margin_deg, 1, ".0f", "deg")),
        ("VAF", _vaf(result)),
        ("VAF, validation", result.validation and number(result.vaf_validation, ".3f")),
        ("model", f"{result.model.form}: {result.model.formula}" if result.model else "none fitted"),
    ]
    return [(label, text) for label, text in rows if text]


def model_rows(result: Identification) -> list[tuple[str, str, str]]:
    """Each parameter with its value and standard error."""
    if result.model is None:
        return []
    errors = result.model.standard_errors
    return [
        (
            _PARAMETERS[name],
            f"{value:#.3g}".rstrip(".") if name == "gain" else f"{value:.3f}",
            number(errors[name], ".2g"),
        )
        for name, value in result.model.parameters.items()
    ]


def _with_error(result: Identification, value: float | None, index: int, digits: str, unit: str) -> str:
    errors = result.crossover.standard_errors if result.crossover else None
    return number(value, digits, f"± {errors[index]:{digits}} {unit}" if errors else unit)


def _crossover(result: Identification) -> str:
    text = _with_error(result, result.crossover_rad_s, 0, ".2f", "rad/s")
    return f"{text}, {_CROSSOVER_SOURCES[result.crossover.source]}" if result.crossover else text


def _vaf(result: Identification) -> str:
    if result.prediction is None or result.vaf is None:
        return "unknown"
    how = "flying the loop" if result.prediction.closed_loop else "answering the measured error"
    return f"{result.vaf:.3f} of the {action_name(result)}, with the model {how}"
