"""The commands: they parse, check and hand over."""
