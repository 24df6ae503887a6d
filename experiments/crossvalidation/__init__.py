"""The class flows of a fitted model, set beside agents with the same inputs."""
