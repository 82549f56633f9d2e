"""The commands that check and finish an install."""
