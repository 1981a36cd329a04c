"""Send a flight to FlightGear, which draws the view out of the window and takes no part in the flying."""
