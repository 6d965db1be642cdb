"""`python -m experiments.benchmark`: the library against its peers, at equal accuracy."""

import hydra
from omegaconf import DictConfig

from experiments.cli import plain_errors, run_and_report
from experiments.settings import CONF, plain


@hydra.main(config_path=CONF, config_name="benchmark", version_base="1.3")
def main(config: DictConfig) -> None:
    with plain_errors():
        run_and_report(plain(config), "benchmark")


if __name__ == "__main__":
    main()
