"""`python -m experiments.report DIR [DIR ...]`: a report and figures from stored records."""

import argparse
import time
from pathlib import Path

from experiments.cli import plain_errors


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.report", description=__doc__)
    parser.add_argument(
        "folders",
        nargs="+",
        metavar="DIR",
        help="runs, sweeps, reproductions or benchmarks; several are compared side by side",
    )
    parser.add_argument(
        "--output", help="or output=DIR. By default the one folder given, or else a new one"
    )
    given = parser.parse_intermixed_args()
    named = [word for word in given.folders if word.startswith("output=")]
    folders = [Path(word).expanduser() for word in given.folders if word not in named]
    output = named[-1].removeprefix("output=") if named else given.output
    if not folders:
        parser.error("name a folder with records")
    if not output and len(folders) > 1:
        output = time.strftime("results/runs/comparison_%Y-%m-%d_%H-%M-%S")
    with plain_errors():
        from experiments.drawing.page import write_report

        print(f"Report: {write_report(*folders, output=output and Path(output).expanduser())}")


if __name__ == "__main__":
    main()
