"""A trained recogniser, and the one file that holds it."""
