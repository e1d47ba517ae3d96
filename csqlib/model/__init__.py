"""What is to be computed: a `Problem`, its contour, and actions of any kind."""
