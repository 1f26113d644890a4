"""Turbines and where they stand."""
