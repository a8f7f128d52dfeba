"""Running a job: schedule, detection, faults, and ending safe."""
