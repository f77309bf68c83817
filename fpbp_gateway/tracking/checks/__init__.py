"""Finds the faults of a device in its messages, and mends them where they are beyond doubt."""
