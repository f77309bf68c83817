"""What runs in the other processes, and how the main one talks to them."""
