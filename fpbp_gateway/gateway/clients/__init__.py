"""For commands that play a device or listen to one. The daemon uses none of this."""
