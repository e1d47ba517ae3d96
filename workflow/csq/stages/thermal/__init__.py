"""A field from a thermal state, in real time. The oscillator is the field with one site."""
