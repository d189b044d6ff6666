"""Estimation of models and of their decoding settings. It calls the searches, never the reverse."""
