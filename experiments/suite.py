"""`python -m experiments.suite`: the paper's method against its rivals, and where it wins."""

import hydra
from omegaconf import DictConfig

from experiments.cli import launch, plain_errors
from experiments.presets import run_experiment
from experiments.settings import CONF


@hydra.main(config_path=CONF, config_name="suite", version_base="1.3")
def main(config: DictConfig) -> None:
    with plain_errors():
        run_experiment(config, "suite")


if __name__ == "__main__":
    launch(main, __doc__, "plan")
