"""LaTeX that pdflatex compiles with its standard packages.

``text`` escapes words and writes numbers, and ``tables`` lays them out within a page. ``study_tables`` says
what the tables of the studies hold. ``sections`` writes a report around them, into a ``document``.
"""
