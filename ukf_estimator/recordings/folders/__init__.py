"""Folders with a file for each cloud."""
