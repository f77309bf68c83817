"""How late a row may be. Every stage that waits for rows goes by these."""

SEAM_S = 0.1
"""At most so long lies between one message's last sample and the next one's first, at any rate that shows steps."""
PROMPT_S = 1.5
"""A reading that is no older than this counts for the present: a message's length, and its way to the gateway."""
LATE_S = 5.0
"""A row that is older than this does not merely lag, and data that stop for longer have a gap."""
LATEST_READING_S = 32.0
"""Scanners hold readings back for up to half a minute."""
LONGEST_GAP_S = 86400.0
"""A longer one is more likely a wrong clock than a silence, and is believed only when the next message agrees."""
