"""One flight: its blocks joined in a closed loop, its inputs, its columns, its events and its result."""
