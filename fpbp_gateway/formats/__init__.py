"""What users bring and take away: building folders, inventories, drawings, messages, walks."""
