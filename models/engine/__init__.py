"""The back end: passes that turn a resolved model into machine code, and the PySD fallback."""
