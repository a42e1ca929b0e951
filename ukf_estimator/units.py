"""Units of time in nanoseconds, which is how stamps are kept."""

MILLISECOND = 1_000_000
SECOND = 1_000_000_000
