"""The outputs whose form is the paper's own."""
