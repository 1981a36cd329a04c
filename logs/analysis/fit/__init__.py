"""Fit a pilot model to flights by closed-loop simulation, validate it, and rank its rivals."""

from logs.analysis.fit.procedure import fit
from logs.analysis.fit.result import Fit

__all__ = ["Fit", "fit"]
