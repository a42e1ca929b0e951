"""Where moving objects will go, and the ground that they will cover."""
