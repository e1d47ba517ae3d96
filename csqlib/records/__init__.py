"""What a computation leaves behind: curves on named axes, and checks."""
