"""Judging pitch controllers."""
