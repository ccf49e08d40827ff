"""Following the machine: its friction, its torque constants and its load, on top of PIK."""
