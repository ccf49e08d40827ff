"""A machine from its files: the schemas, the URDF, and loading."""
