"""What may be wrong with a run: faults of the logger, other conventions, saturation, a changing pilot."""
