"""Sweeps, sensitivity tables, reproductions and figures.

``sensitivity`` has the studies, whose points are solved by ``points``. ``plots`` draws the ``curves``, and
``reproduce`` sets each paper's figures beside ours.
"""
