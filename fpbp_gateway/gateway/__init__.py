"""The daemon. `service` puts it together, and docs/architecture.md follows a message through it."""
