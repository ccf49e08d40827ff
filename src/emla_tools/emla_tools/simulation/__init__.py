"""Scenarios, the offline loop, a run's trace and metrics, and the experiments that are built on them."""
