"""Writes the results of a comparison as text, CSV and one HTML page."""
