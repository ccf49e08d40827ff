# Everything that a replay needs besides drive states and instructions. Published once, latched.

string json  # the machine with its URDF, actuators and PIK models, and the settings, with a format version
