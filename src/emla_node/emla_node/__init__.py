"""What all nodes share. Nothing here is public."""
