"""The HTTP server: probes, metrics, the live map, and devices' pushes."""
