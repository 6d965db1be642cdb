"""python -m experiments.plot DIR [DIR ...] x=p y=seconds hue=solver col=dataset output=fig.pdf

Draws one figure or table from stored records, and writes its numbers beside it as a CSV file.

  kind                  lines, convergence, profile or table
  x, y, hue, row, col   any setting or measure; y and hue take several, with commas
  KEY=A,B  KEY!=A       keep or leave out trials; also 'KEY>=A', <=, > and <
  from                  experiments, of which only the newest trials are then shown
  output                a .pdf, .png or .svg file (plot.pdf); for a table, .tex or .md
  width, height         in inches, exactly (3.25 wide; 6.75 with col)
  font, font_size, dpi  (serif, 9 and 300)
  xscale, yscale        log, linear or auto
  xlim, ylim            LOW,HIGH
  xlabel, ylabel, title
  names.VALUE=TEXT      what to print for a value, such as names.ours='This paper'
  colors.VALUE=COLOR    and likewise markers and linestyles
  order                 the values that come first
  legend, sharey        true or false
  average               median, with quartiles; or mean, with one standard deviation
  baseline              the solver that y=speedup and y=slowdown compare with

Only trials and seeds are pooled. Any other setting that varied gets its own lines.
docs/paper-file.md has every option.
"""

import sys
from pathlib import Path

from experiments.cli import plain_errors
from experiments.settings import UserError


def main() -> None:
    words = sys.argv[1:]
    with plain_errors():
        if not words or {"-h", "--help"} & set(words):
            print(__doc__)
            return
        from experiments.drawing.options import WORD
        from experiments.drawing.request import plot

        matches = [None if Path(word).is_dir() else WORD.fullmatch(word) for word in words]
        folders = [
            Path(w).expanduser() for w, match in zip(words, matches, strict=True) if not match
        ]
        if flags := [folder for folder in folders if folder.name.startswith("--")]:
            raise UserError(f"write options as key=value, not {flags[0]}; --help lists them")
        if not folders:
            raise UserError("name a folder with records; --help shows how")
        print(*plot(folders, [(m[1], m[2], m[3]) for m in matches if m]), sep="\n")


if __name__ == "__main__":
    main()
