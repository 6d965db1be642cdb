"""Timed, checked trials. Solvers run in a child process, so that none can end the run."""
