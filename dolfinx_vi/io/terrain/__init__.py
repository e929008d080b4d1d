"""The height of the ground, from a table or a gridded NetCDF file."""
