"""Where the runs of `emla calibrate` come from: the simulation, a running machine, or bags."""
