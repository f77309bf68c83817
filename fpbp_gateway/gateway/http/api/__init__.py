"""The read API under /api/v1, and the OpenAPI document of all that lies there."""
