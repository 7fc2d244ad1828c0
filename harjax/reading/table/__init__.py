"""Stage 2 of reading: which columns of a table hold which sensors, and their cells as numbers.

    table            `Table`, which the reader of every file format returns
    layout           finds the header and the first data row
    cells            parses cells: numbers in any locale, vectors and labels
    columns          parses a column's name into sensor, axis and unit
    vectors          expands cells such as "(1, 2, 3)" into a column for each axis
    long_format      splits a long-format table by sensor or device
    sensors          groups columns into sensors
    angles           drops columns of angles that are named like a gyroscope
    suggest_columns  suggests --columns when no sensor is found
    extract          reads the sensors' values and times

To recognise another name for a sensor, add it to `_KINDS` in `columns.py`. For names that only one
app uses, add an `App` in `harjax/reading/apps.py`.
"""
