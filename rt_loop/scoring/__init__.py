"""How well a flight went: its scores, and how it ended."""
