"""What the kinds of study are made of."""
