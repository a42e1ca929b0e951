"""Stage 6: the box round each cluster."""
