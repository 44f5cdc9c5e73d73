"""What `reprolib bench` measures.

A module's `BENCHMARKS` maps `<paper>/<name>` to a function that yields `Measurement`s.
"""
