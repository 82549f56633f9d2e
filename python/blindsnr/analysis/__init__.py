"""What a capture or a live signal holds: bursts, readings and warnings. No files, no printing."""
