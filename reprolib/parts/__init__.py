"""One folder for each paper: its problems, method, scoring, experiments and plots.

A folder's `__all__` is public. It holds the steps of a method that a notebook builds by hand and
then checks, and the plots that several notebooks draw. The modules beside the folders are what
several papers share, such as the model in `gp`.
"""

__all__: list[str] = []
