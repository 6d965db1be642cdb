"""The default method. method.py takes the steps, schedule.py decides which Hessian each pass
forms, and subsample.py finds a start. On a small problem, bare.py takes the first steps. Each
shortcut saves time only, and has a safeguard.
"""
