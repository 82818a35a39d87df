"""Running notebooks and batches: papermill, the process pool and Dask."""
