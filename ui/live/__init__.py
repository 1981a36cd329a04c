"""Wires a live flight together: a process for the loop, one for the recorder, and the caller."""
