"""Many cases at once: arrays, sweeps and simulations."""
