"""From a sales history to what a buyer orders.

``history`` and ``fitting`` make a catalogue for standing lots, and ``orders`` gives those lots their dates.

The rest plans one morning. A ``morning`` joins the items' ``terms``, their ``stock`` and a forecast from
``forecasting``. ``lots`` values each item's candidate lots on arrays, by the rule in ``cycles``. ``model``
writes those values as a mixed-integer linear program, ``choosing`` solves and checks it, and ``lines`` reads
the answer. ``replay`` plans many past mornings, beside the ``rules`` of thumb.
"""
