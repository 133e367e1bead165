"""The answers to a fixed set of problems, against which a change can be compared."""
