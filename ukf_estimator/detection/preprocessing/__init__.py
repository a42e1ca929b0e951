"""Stage 1 of a raw sweep: its returns as beams from their lidar, de-skewed, level and cropped."""
