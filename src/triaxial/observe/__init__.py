"""Models on the sky: projection, projected kinematics and isophotes."""
