"""emla."""
