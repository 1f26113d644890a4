"""What runs on a farm: screening, estimators, limits and classical controllers. No torch, and no Ray."""
