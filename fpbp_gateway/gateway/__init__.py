"""The daemon. `service` puts it together, and docs/architecture.md follows a message through it."""

from fpbp_gateway.gateway.moved import answer_to_old_paths

answer_to_old_paths()
