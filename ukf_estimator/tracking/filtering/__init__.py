"""The filter behind each track, on NumPy or compiled."""
