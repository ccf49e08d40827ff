"""The nodes that only launch files start."""
