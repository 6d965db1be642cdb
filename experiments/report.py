"""`python -m experiments.report DIR`: draw the figures and the report from stored records."""

import argparse
from pathlib import Path

from experiments.cli import plain_errors
from experiments.reporting.page import write_report


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.report", description=__doc__)
    parser.add_argument("folder", type=Path, help="a run, multirun, reproduction or benchmark")
    with plain_errors():
        print(f"Report: {write_report(parser.parse_args().folder)}")


if __name__ == "__main__":
    main()
