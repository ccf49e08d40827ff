"""Paths through joint space, and how fast the limits let the machine follow them."""
