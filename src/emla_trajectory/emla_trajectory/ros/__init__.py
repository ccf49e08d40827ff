"""The `trajectory_generator` node, with its actions and topics."""
