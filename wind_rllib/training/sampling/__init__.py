"""Collecting experience: env runners, their fragments and the batches made of them."""
