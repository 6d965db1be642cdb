# Uniform data as a Dask array, generated chunk by chunk in every pass.
name: stream
n: 10000000
d: 10
chunk_rows: 1000000
