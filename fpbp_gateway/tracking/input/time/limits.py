"""How late a row may be. Every stage that waits for rows goes by these."""

PROMPT_S = 1.5
"""A reading that is no older than this counts for the present: a message's length, and its way to the gateway."""
LATEST_READING_S = 32.0
"""Scanners hold readings back for up to half a minute."""
