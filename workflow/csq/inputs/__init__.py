"""What a person types: text, YAML, numbers and polynomials."""
