"""`python -m experiments.reproduce`: the paper's figure and table, and the studies beyond them."""

import hydra
from omegaconf import DictConfig

from experiments.cli import launch, plain_errors
from experiments.presets import run_experiment
from experiments.settings import CONF


@hydra.main(config_path=CONF, config_name="reproduce", version_base="1.3")
def main(config: DictConfig) -> None:
    with plain_errors():
        run_experiment(config, "reproduce")


if __name__ == "__main__":
    launch(main, __doc__, "plan")
