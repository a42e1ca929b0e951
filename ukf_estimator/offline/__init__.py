"""Working from files: logs, bags, simulation, replay, smoothing, tuning and plots."""
