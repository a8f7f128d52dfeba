"""What each kind of test does to its parts."""
