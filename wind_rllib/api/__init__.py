"""Whole jobs, as the commands and Python callers run them: check, train, evaluate, fit, serve and deploy."""
