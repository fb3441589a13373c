"""Users' files in.

`table_reader` opens a file of any format as columns of cells. `series_reader` goes on from there to a
`Series`, by finding times and stations and joining files. The other modules are steps of those two.
"""
