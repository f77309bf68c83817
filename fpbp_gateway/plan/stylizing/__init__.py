"""From a vector drawing to a stylized plan: roles, then a frame, then symbols, then pixels."""
