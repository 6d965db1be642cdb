"""What every layer uses: array types, checks of arguments, and the words of messages."""

from solvers.common.arrays import (
    ROUNDING,
    Indices,
    Table,
    Vector,
    max_abs,
    name_columns,
    norm,
    require_unmasked,
)
from solvers.common.checks import choice, count, number
from solvers.common.lazy import lazy
from solvers.common.streams import stream
from solvers.common.vocabulary import Vocabulary, speaking, vocabulary
