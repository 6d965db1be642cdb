"""Proved bounds on the gap, rounding included. docs/certificate.md derives each one."""
