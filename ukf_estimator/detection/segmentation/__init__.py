"""Stage 2: which returns are of obstacles, and which of the ground, the ceiling, the air or the robot."""
