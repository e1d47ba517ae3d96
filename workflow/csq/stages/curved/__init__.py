"""What the kinds on the curved flow share, by stage."""
