"""The paper's Algorithm 3 as a method: to the letter, and in practical form."""
