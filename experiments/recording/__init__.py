"""The files of a run. docs/experiments.md has their format."""
