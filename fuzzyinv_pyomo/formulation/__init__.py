"""From an item, a defuzzifier and limits to a Pyomo block."""
