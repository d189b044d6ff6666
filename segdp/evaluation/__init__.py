"""Error rates, their significance, confusions and asynchrony statistics."""
