"""Recordings: write, read, export and analyse them."""
