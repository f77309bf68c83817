"""From places to what is published: positions, zones and events."""
