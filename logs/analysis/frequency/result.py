"""What an identification found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from logs.analysis.frequency.crossover import Crossover, measured_crossover
from logs.analysis.frequency.disturbance import Entry
from logs.analysis.frequency.mcruer import PilotFit
from logs.analysis.frequency.prediction import Prediction
from logs.analysis.frequency.response import Response
from logs.analysis.frequency.run import TrackingRun
from logs.analysis.frequency.transfer import Transfer


@dataclass(frozen=True)
class Identification:
    """A number that the data cannot support is None, and `warnings` says why."""

    run: TrackingRun  # The analysed window, in even steps.
    method: str  # "sines" or "spectral"
    response: Response
    remnant_fraction: float | None
    plant: Transfer | None
    disturbance_entry: Entry | None
    fits: list[PilotFit]  # The best first.
    crossover: Crossover | None
    prediction: Prediction | None
    validation: Prediction | None
    warnings: tuple[str, ...] = ()

    @property
    def model(self) -> PilotFit | None:
        return self.fits[0] if self.fits else None

    @property
    def crossover_rad_s(self) -> float | None:
        return self.crossover.frequency_rad_s if self.crossover else None

    @property
    def phase_margin_deg(self) -> float | None:
        if self.model and self.model.held_stable:
            return None  # It would be the margin that the fit was held to.
        return self.crossover.phase_margin_deg if self.crossover else None

    @property
    def delay_s(self) -> float | None:
        return self.model.parameters["delay_s"] if self.model else None

    @property
    def vaf(self) -> float | None:
        return self.prediction.vaf if self.prediction else None

    @property
    def vaf_validation(self) -> float | None:
        return self.validation.vaf if self.validation else None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `identify --json` prints them."""
        measured, entry = measured_crossover(self.response), self.disturbance_entry
        errors = (self.crossover and self.crossover.standard_errors) or (None, None)
        return {
            "crossover_rad_s": self.crossover_rad_s,
            "phase_margin_deg": self.phase_margin_deg,
            "crossover_standard_error_rad_s": errors[0],
            "phase_margin_standard_error_deg": errors[1],
            "crossover_source": self.crossover.source if self.crossover else None,
            "measured_crossover_rad_s": measured.frequency_rad_s if measured else None,
            "measured_phase_margin_deg": measured.phase_margin_deg if measured else None,
            "delay_s": self.delay_s,
            "gain": self.model.parameters["gain"] if self.model else None,
            "vaf": self.vaf,
            "vaf_validation": self.vaf_validation,
            "vaf_is_closed_loop": self.prediction.closed_loop if self.prediction else None,
            "remnant_fraction": self.remnant_fraction,
            "warnings": list(self.warnings),
            "method": self.method,
            "window_s": [float(self.run.time_s[0]), self.run.end_s],
            "columns": self.run.columns,
            "flown_by": self.run.flown_by,
            "disturbance_entry": {"at": entry.at, "gain": entry.gain} if entry else None,
            "model": _model(self.model) if self.model else None,
            "other_models": [_model(fit) for fit in self.fits[1:]],
            "frequencies": self.frequencies(),
        }

    def frequencies(self) -> list[dict[str, Any]]:
        """A row for each measured frequency. Gains are ratios, and phases lie within ±180 deg."""
        response, rows = self.response, []
        for i, (open_loop, trusted) in enumerate(zip(response.open_loop, response.trusted, strict=True)):
            known = np.isfinite(open_loop)
            rows.append(
                {
                    "frequency_rad_s": float(response.frequency_rad_s[i]),
                    "forcing": str(response.forcing[i]),
                    "pilot_gain": float(abs(response.pilot[i])),
                    "pilot_phase_deg": float(np.angle(response.pilot[i], deg=True)),
                    "open_loop_gain": float(abs(open_loop)) if known else None,
                    "open_loop_phase_deg": float(np.angle(open_loop, deg=True)) if known else None,
                    "coherence": float(response.coherence[i]),
                    "relative_error": float(response.standard_error[i] / abs(response.pilot[i])),
                    "trusted": bool(trusted),
                }
            )
        return rows


def _model(fit: PilotFit) -> dict[str, Any]:
    return {
        "form": fit.form,
        "formula": fit.formula,
        "parameters": fit.parameters,
        "standard_errors": fit.standard_errors,
        "chi_squared": fit.misfit,
    }
