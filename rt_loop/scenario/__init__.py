"""Scenarios: `schema` has the keys, `read` finds and parses them, `builtin/` has the named ones."""
