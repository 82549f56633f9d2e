"""All that works round GNU Radio's scheduler. docs/contributing.md lists what it rests on."""
