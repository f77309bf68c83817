"""What should be heard where, and the readings and scans that are held against that."""
