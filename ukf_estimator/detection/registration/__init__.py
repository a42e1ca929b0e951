"""Stage 3: laying one sweep over another, to check the pose and the timing, or to find the pose."""
