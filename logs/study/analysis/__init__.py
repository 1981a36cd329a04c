"""A study's table of trials, its statistics, and each participant's fitted model."""
