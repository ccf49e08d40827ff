"""What the launch files take and start. Only `_actions` needs the launch packages."""
