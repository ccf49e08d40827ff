"""The simulated machine's motion, drives and sensors, and how they differ from the model."""
