"""A floor as a map. Knows no database, socket, file or clock."""
