"""Feed a recording through the controllers again, and compare the commands."""
