"""An experiment with many participants: its file, each person's order, their progress, and a dry run."""
