"""The air that a filed route is flown in: the standard atmosphere, and wind from NetCDF files."""
