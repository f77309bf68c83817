"""The daemon. `service` puts it together, and docs/how-it-works/architecture.md explains it."""
