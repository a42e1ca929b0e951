"""Showing a run: as a picture, a film, or a Rerun recording."""
