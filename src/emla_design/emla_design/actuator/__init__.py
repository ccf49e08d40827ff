"""One actuator against one duty: motors, screws, losses and the checks on a design."""
