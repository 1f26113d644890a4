"""The batched environment and its Gymnasium and PettingZoo faces."""
