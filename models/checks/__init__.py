"""Finding the mistakes in a model that loads."""
