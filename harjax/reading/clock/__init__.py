"""Stage 3 of reading: when each sample was taken.

    column        finds the column that holds the time
    dates         parses dates and times of day
    scale         infers the unit of numeric timestamps
    jumps         undoes counters that wrap, and daylight saving
    clock         `Clock`, which uses those to turn a column into elapsed seconds
    other_clocks  notes a second time column that gives another rate
    spacing       evens out coarse, rounded or bursty timestamps
    repair        sorts the samples, and handles restarts and outlying timestamps
    wall_clock    finds the date and time at which a recording starts

To accept another spelling of a date, add a pattern to `_FORMS` in `dates.py`.
"""
