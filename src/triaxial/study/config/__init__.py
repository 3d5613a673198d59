"""Reading and checking the config of a study."""
