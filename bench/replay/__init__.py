"""Running a record again: through simulated instruments and the engine, or through the detectors alone."""
