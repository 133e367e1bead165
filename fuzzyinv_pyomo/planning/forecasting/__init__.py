"""Each item's coming demand, as fuzzy numbers.

``periods`` lays a history out as a table. ``closures`` finds the periods that say nothing of demand.
``seasons`` gives each period a factor, and ``smoothing`` gives each item a level and the size of its errors.
``forecast`` joins them, and ``quantiles`` turns a mean and a variance into the ends of the cuts.
"""
