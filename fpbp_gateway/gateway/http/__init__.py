"""The HTTP server: probes, metrics and the live map."""
