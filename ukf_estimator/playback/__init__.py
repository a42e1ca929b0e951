"""Publishing recordings and simulations to a running node."""
