"""Newton's method, and the loop that every step rule for a smooth loss shares with it."""
