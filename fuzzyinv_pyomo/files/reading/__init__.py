"""From files and DataFrames to what the library solves.

``tables`` reads any sheet into headers and cells, and ``tills`` reads a sales history from those. ``problem``
reads a problem file, with ``decisions``, ``examples``, and ``rows`` or ``frames`` for a catalogue. ``shop``
joins a morning's sales, ``item_list`` and ``stock_and_forecast``. ``sales`` and ``replenishment`` hold the
public ``fit``, ``Replenishment`` and ``backtest``. ``alike_rows`` reads most of a catalogue in columns.
"""
