"""A user's own blocks: loading them, blaming their lines, and sending them to other processes."""
