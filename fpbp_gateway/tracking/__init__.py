"""Samples in, positions out. Knows no database, socket, file or clock."""
