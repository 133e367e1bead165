"""Measurements of the library. README.md says what each folder is for."""
