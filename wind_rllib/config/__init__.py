"""The typed configuration, the presets, and the objects built from them."""
