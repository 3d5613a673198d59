"""What a model is: its moments, shapes and samples."""
