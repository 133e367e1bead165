"""What each lot that could be ordered this morning is worth.

``outlook`` works out what a lot could sell in each period, and ``cycles`` what it is then worth. ``lots``
chooses each item's candidate lots, and gives their gains over ordering nothing.
"""
