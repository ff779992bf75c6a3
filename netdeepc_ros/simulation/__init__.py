"""The simulated plant and the in-process network."""
