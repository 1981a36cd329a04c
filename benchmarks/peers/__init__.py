"""Simulations written without pilotloop, to time it and to check it against."""
