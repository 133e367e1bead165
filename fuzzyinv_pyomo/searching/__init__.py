"""The search for the best policies and the best choice of items, on arrays. No solver runs here."""
