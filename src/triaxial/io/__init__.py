"""Files, physical units, and other packages."""
