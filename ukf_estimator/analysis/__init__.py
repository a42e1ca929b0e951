"""Replaying a recording, and what comes of it: smoothing, scores, tables and plots."""
