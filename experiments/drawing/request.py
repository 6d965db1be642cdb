"""From the words of a `plot` command to a figure."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from experiments.drawing import figures
from experiments.drawing.options import Figure, Word, words_of
from experiments.drawing.selection import Collection, require_known_values


def plot(folders: Sequence[Path], words: Sequence[Word]) -> Iterator[str]:
    """Draw the figure, in the style of the paper that the records are for, if any. Yields what to
    tell the user."""
    collection = Collection.of(*folders)
    figure = Figure.of([*words_of(collection.context["paper"].get("style", {})), *words])
    require_known_values(Figure.of(words), collection.table)
    drawn = figures.draw(collection, figure)
    yield from filter(None, [drawn.text.rstrip()])
    yield from (f"note: {note}" for note in drawn.notes)
    yield f"Held fixed: {drawn.fixed}"
    yield f"Figure: {', '.join(map(str, drawn.paths))}"
    yield f"Numbers: {drawn.paths[0].with_suffix('.csv')}"
