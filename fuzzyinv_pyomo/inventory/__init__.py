"""The mathematics of stock, for one crisp scenario. Nothing here knows about fuzziness.

``stock`` solves the stock equation under the built-in ``laws`` or a user's ``own_laws``. ``cycle``, ``lots``,
``horizon`` and ``harvest`` put that together for each model, the last with its ``distributions``. ``finance``
prices a cycle under ``credit`` and ``discounting``. ``stepping`` solves the same equation apart, as a check.
"""
