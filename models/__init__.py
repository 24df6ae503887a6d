"""What runs forward: Vensim models, growth references and screening."""
