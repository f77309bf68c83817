"""The live map: a read-only page, and the routes that feed it."""
