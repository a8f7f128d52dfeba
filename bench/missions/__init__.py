"""Mission files, and the life that they project."""
