"""Minimax fits."""
