"""Reading problems and catalogues, and writing results."""
