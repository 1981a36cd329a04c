"""Share work among the cores of this computer, or the workers of a Dask cluster."""
