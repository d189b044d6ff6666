"""The searches: each finds the best path of segments through a graph of units, from rows of frame scores."""
