"""Findings about a building, from what its devices do and hear."""
