"""Fuzzy numbers, their cuts and defuzzifiers. Nothing here knows about inventory.

``arithmetic`` says what a fuzzy number is. ``numbers`` has the built-in ones, and ``layered`` those made of
several. ``reading`` makes either from what a user gives, with the help of ``ordinary``. A model holds each as
one of the ``shapes`` with coordinates, which for a product are those of ``bernstein``. ``defuzzifiers`` turn
``cuts`` into one value, by a quadrature that ``panels`` splits. ``describing`` puts a number into words.
"""
