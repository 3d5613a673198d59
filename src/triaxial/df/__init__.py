"""Distribution functions of the actions."""
