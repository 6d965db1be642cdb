"""python -m experiments.paper FILE [KEY=VALUE ...]

Times the trials that a paper file lacks, and then draws its figures and tables.

  solve=false           only draw
  output=DIR            in place of the file's own; and likewise quick, trials, seed, threads
                        and time_limit
  KEY=VALUE             any other setting goes to every case, as in dataset.n=500

docs/tutorial.md builds a small paper, and docs/paper-file.md has every key.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.cli import plain_errors
from experiments.planning import groups, plugins
from experiments.planning.jobs import Job, jobs
from experiments.planning.paper_file import Paper
from experiments.settings import UserError

if TYPE_CHECKING:
    from experiments.drawing.figures import Drawn
    from experiments.drawing.options import Figure


def main() -> None:
    words = sys.argv[1:]
    with plain_errors():
        if not words or {"-h", "--help"} & set(words):
            print(__doc__)
            return
        files = [word for word in words if "=" not in word or Path(word).is_file()]
        if len(files) != 1:
            raise UserError("name one paper file, and write settings as key=value; see --help")
        make(Path(files[0]).expanduser(), [word for word in words if word not in files])


def make(path: Path, words: Sequence[str] = ()) -> None:
    from experiments.recording.records import Records
    from experiments.running import isolation, plans

    try:
        paper, plan, planned = checked(path, words)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    records = Records(paper.settings["output"])
    if not paper.settings["solve"] and records.trials().empty:
        raise UserError(f"there are no records in {records.folder}; run without solve=false")
    described = {"style": paper.style, "figures": paper.figures, "own": list(paper.experiments)}
    plans.describe_plan(planned, records, plan, **described)
    if paper.settings["solve"]:
        isolation.Worker.folder = str(path.parent.resolve())
        plans.run_jobs(planned, records)
    elif lacking := plans.lacking(planned, records):
        print(f"note: {lacking} trial(s) of the file's present settings and code are not on record")
    _draw(paper)


def checked(path: Path, words: Sequence[str]) -> tuple[Paper, dict[str, Any], list[Job]]:
    from experiments.drawing import rehearsal

    paper = Paper.read(path, words)
    plugins.search_beside([str(path.parent.resolve())])
    with groups.searching([path.parent]):
        plan = paper.plan()
        planned = jobs(plan)
    if paper.settings["solve"]:
        _check_code(planned)
    rehearsal.check(paper, planned)
    return paper, plan, planned


def _check_code(planned: Sequence[Job]) -> None:
    """Whatever can be known without the data: that the code imports, and takes its arguments."""
    from experiments.instances.ingredients import checked_loss

    for job in planned:
        own = [solver for solver in job.solvers if not plugins.is_built_in(solver)]
        try:
            checked_loss(job.case)
            if "call" in job.case.dataset:
                plugins.function_of(job.case.dataset, "dataset", job.case.seed)
            for solver in own:
                plugins.function_of(solver, "solver", job.case)
        except (UserError, ValueError) as error:
            raise UserError(f"experiment {job.part}: {error}") from None
        except Exception as error:
            cause, _ = plugins.explain(error, [job.case.loss, job.case.dataset, *own])
            raise UserError(f"experiment {job.part}: {cause}") from None


def _draw(paper: Paper) -> None:
    from experiments.drawing.page import write_report

    failed = []

    def tell(figure: "Figure", drawn: "Drawn | UserError") -> None:
        if isinstance(drawn, UserError):
            print(f"{figure.output} is not drawn: {drawn}")
            failed.append(figure.output)
        else:
            print(*drawn.paths, sep=", ")
            print(*(f"  note: {note}\n" for note in drawn.notes), sep="", end="")

    print(f"Report: {write_report(paper.settings['output'], tell=tell)}")
    if own := [name for name in failed if name in paper.figures]:
        raise UserError(f"{', '.join(own)} could not be drawn; the trials are on record")


if __name__ == "__main__":
    main()
