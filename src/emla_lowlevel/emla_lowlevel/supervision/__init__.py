"""Drive supervision: power, brakes, trips and stops."""
