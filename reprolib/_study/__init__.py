"""A user's own problem. Nothing here is public but `reprolib.optimise` and two commands.

`spec` is the description and `sheet` the runs. `suggest` and `recommend` keep no state: each is a
function of those two and a seed. `loop` calls them in turn, for a function written in Python.
"""
