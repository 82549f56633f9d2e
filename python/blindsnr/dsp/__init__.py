"""General signal processing, which knows no modulation.

Unless a module says otherwise, frequencies are in bauds and times are in symbols.
"""
