"""Flight in real time: the clock, the loop, and the memory through which other processes follow it."""
