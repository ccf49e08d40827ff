"""An axis's inertia and friction, from a log with no force in it."""
