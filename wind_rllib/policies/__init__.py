"""Torch networks and the saved policy."""
