"""The front end: from the text of a `.mdl` file to equations with every name resolved."""
