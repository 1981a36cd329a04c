"""Identify a pilot in the frequency domain, from our recordings or anyone's tracking data."""

from logs.analysis.frequency.identification import Identification, identify
from logs.analysis.frequency.load import read_run
from logs.analysis.frequency.run import TrackingRun

__all__ = ["Identification", "TrackingRun", "identify", "read_run"]
