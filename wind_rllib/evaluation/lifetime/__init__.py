"""Judging farms that are steered for lifetime profit."""
