"""A finished run again, with hindsight."""
