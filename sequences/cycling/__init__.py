"""The tests that count cycles of temperature or power."""
