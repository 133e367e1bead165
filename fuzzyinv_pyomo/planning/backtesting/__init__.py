"""What the morning's orders would have earned on a past history.

``replay`` plans each past morning and meets the sales that followed. ``shelves`` keeps the stock and the
accounts, and ``rules`` has the rules of thumb that the result is compared with.
"""
