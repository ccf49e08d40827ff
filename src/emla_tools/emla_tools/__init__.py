"""The `emla` command, and the jobs behind it that need several packages."""
