"""The full-screen window that takes a participant through a study."""
