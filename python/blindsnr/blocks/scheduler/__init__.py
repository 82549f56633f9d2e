"""All that works round GNU Radio's scheduler. ../README.md lists what it rests on."""
