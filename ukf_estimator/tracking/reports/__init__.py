"""Tracks as users get them: with ids, and as targets."""
