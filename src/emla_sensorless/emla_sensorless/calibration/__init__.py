"""Calibration on the machine itself, with one known mass and no load cell."""
