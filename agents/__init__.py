"""Mesa reference models, and their comparison with the class flows."""
