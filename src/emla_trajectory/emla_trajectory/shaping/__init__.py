"""Input shaping: a filter on the planned reference that keeps the boom from ringing and the load from swinging."""
