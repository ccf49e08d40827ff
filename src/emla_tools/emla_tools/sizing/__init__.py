"""Sizing for a machine's task: from its moves to a duty, and back into the closed loop."""
