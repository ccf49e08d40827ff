"""The parts of the `emla` command that use rclpy."""
