"""Stage 5, report: a verdict as a ``Result``.

``report`` is the way in, and fills in the totals and the limits. ``entries`` says what there is to say of
each item, ``notes`` what a reader should know besides, and ``bound`` how far a catalogue can be from its
optimum.
"""
