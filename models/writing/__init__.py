"""Writing Vensim models: equations, values and diagrams."""
