"""The commands. Each module adds its own to a `commands` group and imports heavy libraries late."""
