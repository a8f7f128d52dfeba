"""Work on a bench with empty sockets: calibrating its chains and checking its channels."""
