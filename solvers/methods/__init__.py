"""The algorithms. They reach A only through passes, so they serve every kind of matrix."""
