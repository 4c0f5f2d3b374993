"""`Simulation`, and the parts that its loop puts in order."""
