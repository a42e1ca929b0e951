"""Logs and bags, in and out."""
