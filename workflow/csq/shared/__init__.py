"""What the kinds of study share, by stage."""
