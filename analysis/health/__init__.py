"""Health checks. They warn the reader, and never change an interval."""
