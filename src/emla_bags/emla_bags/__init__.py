"""Recordings of the loop: rosbag2 folders, and replaying them."""
