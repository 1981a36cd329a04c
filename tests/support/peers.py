"""The benchmarks' simulator, which shares no code with pilotloop, and the benchmark of `identify`."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))

import identify_accuracy
from peers.tracking import STEP_S, Linear, Loop

__all__ = ["STEP_S", "Linear", "Loop", "identify_accuracy"]
