"""Worker processes and their supervision, on this machine or on a Dask cluster."""
