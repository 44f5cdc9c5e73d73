"""A user's own problem. Nothing here is public but `reprolib.optimise` and two commands.

`spec` is the description, and `space` the designs that it allows. `sheet` reads the `runs`, with
`files`, `headers` and `cells`. `model` learns from them: a `fit` for each result, on the scale of its
`warp`, and `failures` for the runs that failed. `suspects` finds the results to leave out.

`suggest` gives the next runs. `recommend` shows the model's `choice`, the `offers` that may beat it,
and what `predict` says of them, with `notes`. Both keep no state: each is a function of the study,
the runs and a seed. `commands` calls them for files, and `loop` for a function in Python.

A design is a value for each input, a run is one experiment at a design, and a result is one thing
that a run measures. A gain is a result rescaled so that more is better (see `model.Output`).
Scatter is how a result differs between repeats. A part is one item made to a design, with its own
draw of the input noise. Assured values are those that a share alpha of the parts should reach.
"""
