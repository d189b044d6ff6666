"""How the bands' scores are weighted and combined."""
