"""The simulated bench on loopback, in real time, for the unchanged client libraries."""
