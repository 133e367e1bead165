"""The users' files. ``reading`` turns them into problems, catalogues and mornings, and ``writing`` saves
results. ``guard`` has the one convention that both need, which keeps a cell's text from running as a formula.
"""
