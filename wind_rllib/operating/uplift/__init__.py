"""What a toggle test shows that a controller gains on a real farm, or how long such a test must last."""
