"""Figures of a solved model. Each function draws on ``ax``, or on new axes, and returns them.

``plots``, ``membership`` and ``surface`` draw the numbers that ``curves`` works out. ``axes`` has what they
share.
"""
