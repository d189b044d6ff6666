"""Puts a model, a network and a search together, and turns their path into a result."""
