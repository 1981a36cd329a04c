"""Tell whether a pilot adapts to a failure, without assuming a pilot model."""

from logs.analysis.adaptation.measure import adaptation, measure_adaptation
from logs.analysis.adaptation.result import Adaptation
from logs.analysis.adaptation.tracks import Track

__all__ = ["Adaptation", "Track", "adaptation", "measure_adaptation"]
