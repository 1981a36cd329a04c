"""Flight as fast as the computer can: one simulation, a batch, a sweep."""
