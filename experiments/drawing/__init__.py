"""Figures, tables and the report. All are drawn from records; nothing here solves.

A figure takes one path, whether `experiments.plot`, a paper file or the report asks for it:

1. `options` reads its words into a `Figure`.
2. `selection` gives its trials, as a table with a column for each setting (`keys`) and each measure
   (`measures`).
3. Its kind turns those into points, and draws them: `lines`, `convergence`, `profiles`, `tables`,
   or one of the paper's own in `paper`. `figures` chooses among them.
4. `confounds` says what else differs between the things that it compares.
"""
