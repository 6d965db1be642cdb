"""The harness: runs, records and figures. It alone joins the solvers to the data."""
