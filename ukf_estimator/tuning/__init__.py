"""Finding parameters from recordings."""
