"""Separable programming: a global search under any constraints that are sums over small blocks.

A ``problem`` is a sum over *units*, each of a few coordinates with their ``domains``. Each unit is sampled at
``trials`` points, and ``mixing`` finds the best combination of those by a mixed-integer linear program.
``table`` repeats that in rounds, with new points near the good ones, while ``thinning`` keeps the points few.
``rivals`` gives the next best plans. ``steps`` uses the same program to check a point for local optimality.

None of this knows inventory. ``solving/tabulating`` puts a model into this form.
"""
