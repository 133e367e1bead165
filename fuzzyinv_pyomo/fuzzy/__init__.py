"""Fuzzy numbers, their cuts and defuzzifiers. Nothing here knows about inventory."""
