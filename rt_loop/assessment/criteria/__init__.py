"""Handling-qualities criteria. Each is a file, and takes a frequency response."""
