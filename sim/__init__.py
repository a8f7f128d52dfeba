"""Simulated instruments, fixtures and transistors, written from the instruments' documented behaviour."""
