"""What files and child processes need in order to behave alike on Linux, Windows and macOS."""
