"""Units, and the signal chains that turn volts at a pin into a quantity."""
