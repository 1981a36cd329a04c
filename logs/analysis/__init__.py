"""Compare flights, identify a pilot, fit a pilot model."""
