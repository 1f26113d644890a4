"""Baselines, energy gains and the report."""
