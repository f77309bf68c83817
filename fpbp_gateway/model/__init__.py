"""Plain descriptions of a building and its settings. Every other package may import these."""
