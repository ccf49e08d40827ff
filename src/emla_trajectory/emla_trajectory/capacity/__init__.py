"""The capacity limiter."""
