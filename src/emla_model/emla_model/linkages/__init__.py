"""How an actuator moves its joint: one file for each kind, and `strokes`, which lists them."""
