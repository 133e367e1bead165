"""Solving a model, checking the answer and reporting it."""
