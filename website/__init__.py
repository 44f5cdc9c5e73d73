"""The static site that `reprolib site` builds: conclusions, claims, gallery, notebooks and docs.

Begin with `build`, which gathers the sources and calls Sphinx. The pages' text is in templates/, the
styles and the script in static/, and Sphinx's settings in `conf`. The site needs no network.
"""
