"""What every layer uses: array types, checks of arguments, and the words of messages."""
