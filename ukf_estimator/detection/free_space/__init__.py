"""Stage 4: ray tracing in range images, which shows what has changed since the earlier sweeps."""
