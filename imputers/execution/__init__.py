"""Where work runs: off the event loop, in local processes, or on a Dask cluster."""
