"""Tell whether a pilot adapts to a failure, without assuming a pilot model."""

from logs.analysis.adaptation.measure import adaptation, measure_adaptation
from logs.analysis.adaptation.result import Adaptation
from logs.analysis.adaptation.tracks import Track
from rt_loop.estimate import Estimate as Measured

__all__ = ["Adaptation", "Measured", "Track", "adaptation", "measure_adaptation"]
