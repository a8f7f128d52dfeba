"""Logs from elsewhere, brought in as runs."""
