"""Acoustic models: the chains of states in each band, their emission scorers, and the score window."""
