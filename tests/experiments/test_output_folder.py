"""An output folder that cannot be written. Something stands in the way, which stops even root."""

import pytest

COMMANDS = {
    "run": ["run", "hydra.run.dir=out/here"],
    "sweep": ["run", "-m", "p=3,4", "hydra.sweep.dir=out/here"],
    "joblib": ["run", "-m", "p=3,4", "launcher=joblib", "hydra.sweep.dir=out/here"],
    "submitit": ["run", "-m", "p=3,4", "launcher=slurm_local", "hydra.sweep.dir=out/here"],
    "reproduce": ["reproduce", "quick=true", "experiment=table1", "output=out/here"],
    "benchmark": ["benchmark", "quick=true", "experiment=reading", "output=out/here"],
    "suite": ["suite", "quick=true", "experiment=map", "output=out/here"],
    "report": ["report", "stored", "output=out/here"],
    "plot": ["plot", "stored", "x=n", "y=seconds", "output=out/here/plot.png"],
}


def assert_one_line(code, output, place):
    (line,) = [line for line in output.splitlines() if "[HYDRA]" not in line]
    assert (code, line.startswith("error: "), place in line) == (2, True, True), output


@pytest.mark.parametrize("name", COMMANDS)
def test_a_folder_that_cannot_be_made(name, command, stored, tmp_path):
    (tmp_path / "out").touch()
    assert_one_line(*command(*COMMANDS[name]), "out")


@pytest.mark.parametrize(
    ("name", "file"),
    [("run", "run.log"), ("run", ".hydra/config.yaml"), ("sweep", "0/run.log")],
)
def test_a_file_of_hydras_that_cannot_be_written(name, file, command, tmp_path):
    (tmp_path / "out" / "here" / file).mkdir(parents=True)
    assert_one_line(*command(*COMMANDS[name]), file.rpartition("/")[2])


@pytest.mark.parametrize(
    ("override", "message"),
    [("colour=red", "Key 'colour' is not in struct"), ("p=[", "no viable alternative")],
)
def test_hydras_own_complaints_keep_their_words_and_exit_code(override, message, command):
    code, output = command("run", override)
    assert (code, message in output) == (1, True), output
