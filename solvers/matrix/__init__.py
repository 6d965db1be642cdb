"""The matrix behind a few passes over row blocks. Dense, sparse and Dask differ only here."""
