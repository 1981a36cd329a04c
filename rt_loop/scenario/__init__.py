"""Scenarios: `schema` has the keys, `load` reads and checks them, `builtin/` has the named ones."""
