"""Simulated walkers and radio, for the demo, tests and load."""
