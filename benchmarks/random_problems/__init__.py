"""Seeded problems of each kind, and the scripts that have a judge check the library's answers."""
