"""Fatigue and money: load cycles, damage, prices and costs."""
