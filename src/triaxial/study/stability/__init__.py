"""The study of stability: models and radial spheres, followed in their own gravity."""
