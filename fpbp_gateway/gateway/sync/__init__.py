"""Keeps a running gateway and the database in step."""
