"""A config's farm, wind and wake model, and what builds them."""
