"""Labels recordings from a manifest: a table with a file, a label and a time span in each row.

columns     which column holds what
timestamps  parses the cells that hold times
placement   where a row falls in its recording, under one interpretation of the times
alignment   chooses one interpretation for the whole manifest, or asks
entries     reads the listed files, and gives each its labelled spans
legacy      how runs from before `compat.decides_manifest_clock_once` were labelled
"""
