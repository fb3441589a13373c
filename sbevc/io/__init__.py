"""Users' files in. A table goes one way: from bytes to cells, to a role for each column, to a `Series`.

`formats/` gives the cells, and `table/` does the rest. `series_reader` opens the files, has `choice` pick the
variables and `series_join` join them. `table_reader` stops at two columns of numbers.
"""
