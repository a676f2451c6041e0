"""A plan's file: reading it, explaining its faults, and proposing one."""
