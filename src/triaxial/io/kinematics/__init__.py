"""The layouts in which surveys and modelling codes keep kinematics."""
