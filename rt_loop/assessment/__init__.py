"""How well a loop flies: scores, margins, and what the paper guarantees and finds."""
