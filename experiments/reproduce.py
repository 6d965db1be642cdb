"""`python -m experiments.reproduce`: the paper's figure and table, and the studies beyond them."""

import hydra
from omegaconf import DictConfig

from experiments.cli import plain_errors, run_and_report
from experiments.settings import CONF, plain


@hydra.main(config_path=CONF, config_name="reproduce", version_base="1.3")
def main(config: DictConfig) -> None:
    with plain_errors():
        run_and_report(plain(config), "reproduce")


if __name__ == "__main__":
    main()
