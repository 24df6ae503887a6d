"""The teaching app. The server answers questions, and each browser keeps its own state."""
