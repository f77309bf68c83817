"""From what fixed receivers report to the messages of enrolled devices. It reads no socket, database or clock."""
