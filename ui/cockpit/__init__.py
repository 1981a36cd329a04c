"""The windows of a flight and of its replay. Importing this package alone does not load Qt."""
