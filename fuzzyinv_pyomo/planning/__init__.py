"""From a sales history to fuzzy parameters, and from a result to orders and their dates."""
