"""Independent solutions of the same problems. They share no code with the library."""
