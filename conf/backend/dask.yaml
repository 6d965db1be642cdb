name: dask
address: null # a scheduler to join; otherwise a local cluster starts
workers: 2
memory_limit: auto # for each local worker, such as 2GB
chunk_rows: null # for data that is not yet chunked; by default even chunks of up to 512 MiB
