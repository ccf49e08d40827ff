"""The model that the controllers are given: motor, drive train, joints, kinematics and inertia."""
