"""The `plant` and `emulated_drives` nodes."""
