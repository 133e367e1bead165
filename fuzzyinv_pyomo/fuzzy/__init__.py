"""Fuzzy numbers, their cuts and defuzzifiers. Nothing here knows about inventory.

``arithmetic`` says what a fuzzy number is, ``numbers`` has the built-in ones, and ``reading`` makes one from
what a user gives. A model holds each as one of the ``shapes`` with coordinates, which for a product are those
of ``bernstein``. ``defuzzifiers`` turn ``cuts`` into one value, by a quadrature that ``panels`` splits.
"""
