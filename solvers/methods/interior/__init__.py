"""An interior-point method."""
