"""The reader of gridded files, for members, reanalyses and boundary conditions alike.

`netcdf` and `grib` describe each variable as a `Field`: what it is (`quantities`, `units`) and
where it lies (`horizontal`, `levels`). A field puts the file's values in hpcda's order and units.
"""
