"""The paper's equations as one would write them without pilotloop, for `speed.py` to time."""
