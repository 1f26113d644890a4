"""Comparing finished runs over their seeds: what `wind-rllib compare` and a sweep both report."""
