"""The driver: everything around a method's own steps.

`drive` takes a method's candidates in turn. It has each one proved, reports it, and decides whether
to go on. The `Monitor` holds the tolerances, the limits and the history, and status.py alone says
how a solve has ended.

Where a few rows defeat float64, or run to infinity, outliers.py and separation.py solve a related
problem by the same method, and carry its proof back.
"""

from solvers.methods.driver.loop import GaveUp, Stage, drive
from solvers.methods.driver.monitor import Monitor, OutOfTime, Relay
from solvers.methods.driver.status import LIMITS, Outcome, minimax_status, settled, with_gap
