"""Stage 5: which obstacles are of one object."""
