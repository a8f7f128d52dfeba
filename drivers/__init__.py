"""Links, the clock, what instruments can do, and one module for each instrument."""
