"""In the main process: which messages are let in, whose turn it is, and what becomes of the workers' results."""
