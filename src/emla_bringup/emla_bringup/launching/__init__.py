"""What the launch files take and start. Only `actions` needs the launch packages."""
