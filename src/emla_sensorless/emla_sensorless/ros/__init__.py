"""The `pik_estimator` node."""
