"""The `voltage_controller` and `ethercat_bridge` nodes, and what all drive sides share."""
