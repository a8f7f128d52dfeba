"""Plans and stations: reading, checking, and the templates that start them."""
