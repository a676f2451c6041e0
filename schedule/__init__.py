"""What is due, waiting or dead, and the unsigned notes about it."""
