"""Sweeps, sensitivity tables, reproductions and figures."""
