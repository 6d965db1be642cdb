"""From Hydra configs and paper files to jobs. Nothing here loads data or solves."""
