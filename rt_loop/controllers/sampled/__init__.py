"""Controllers that are not compiled: their turn in a tick, and what to do when one fails."""
