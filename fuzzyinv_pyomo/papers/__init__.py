"""One module for each paper: its item, its printed formula, its example and its printed figures."""
