"""A CSV, TSV or XLSX file, or a DataFrame, as people really save them.

``sheets`` gives the header and the rows, under the user's ``settings``. ``headers`` and ``columns`` say what
each column stands for. ``cells``, ``values``, ``dates`` and ``codes`` read the cells, and ``long_table``
reads a long table a column at a time. ``frame_rows`` keeps a DataFrame's rows in its columns.
"""
