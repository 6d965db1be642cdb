"""The harness. It alone joins the solvers to the data.

The modules here are the commands. Their work has four stages, each a folder:

- `planning` turns Hydra configs and paper files into jobs, and solves nothing.
- `running` times each job's solvers in a child process. It gives them an `instances.Instance`, and
  the built-in ones are in `contenders`.
- `recording` keeps what they did, in files that later releases must open.
- `drawing` makes figures, tables and the report from those files alone.
"""

from experiments import moved

moved.install()
