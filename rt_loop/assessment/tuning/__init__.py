"""Search for the values of a controller's keys that suit a population of pilots."""
