"""From a user's data to a model that a config can name, with pictures of the model against the data."""
