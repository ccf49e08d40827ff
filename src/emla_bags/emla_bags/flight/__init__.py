"""The flight recorder: a ring of the last minutes, which a fault saves as an incident."""
