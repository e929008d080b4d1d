"""CF NetCDF files that grow during a run: profiles, slices, whole fields and their time means."""
