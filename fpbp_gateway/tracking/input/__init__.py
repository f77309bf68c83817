"""Puts the units and ids of a device's messages right where their fault is beyond doubt, and their rows in order."""
