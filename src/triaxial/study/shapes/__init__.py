"""Two maps of shapes: those that relaxation gives (the survey), and those that can be matched."""
