"""Reading a config: its text, its values and its studies."""
