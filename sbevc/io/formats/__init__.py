"""The formats of files. Each module but `netcdf`, which gives a `Series`, turns bytes into cells."""
