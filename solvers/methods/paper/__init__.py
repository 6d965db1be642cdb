"""Algorithms 1 to 6 of Ene, Nguyen and Vladu (arXiv:2510.22088), one to a file.

Each is a function in the paper's symbols, and comments give its line numbers. Every difference
from the printed text is marked "Departure"; docs/paper.md lists them with their reasons.

Two things hold throughout. Under constraints, x moves in ker N (Appendix F), and d is the rank of
A there. The width of a vector is its largest magnitude.
"""
