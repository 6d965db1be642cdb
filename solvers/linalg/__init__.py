"""The normal system."""
