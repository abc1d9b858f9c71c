"""Making runs side by side: in processes, in threads or on a Dask cluster."""
