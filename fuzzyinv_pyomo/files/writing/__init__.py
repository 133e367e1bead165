"""Results as files. ``output`` writes a file whole or not at all. ``order_sheet`` and ``purchase_orders`` lay
out a buyer's orders, and ``workbook`` puts tables into an XLSX file. ``report`` writes a paper's numerical
section, in ``latex``.
"""
