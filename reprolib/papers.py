"""What the papers declare."""

from pathlib import Path

from reprolib import folders
from reprolib.errors import unknown
from reprolib.trials.paper import START, Paper, Style


def find(paper: str) -> Paper:
    """The declaration of the paper with this id."""
    if paper not in folders.FOLDERS:
        raise unknown("paper", paper, folders.FOLDERS)
    return folders.load(paper, "experiments")


def declared() -> dict[str, Paper]:
    """Each paper's declaration, by its id."""
    return {paper: find(paper) for paper in folders.FOLDERS}


def styles() -> dict[str, Style]:
    """How each method looks, by its name."""
    return {name: style for paper in declared().values() for name, style in paper.styles.items()}


def notebook_files() -> list[Path]:
    """The files of all declared notebooks. Any other under `notebooks/` is a user's own."""
    return [paper.path(n) for paper in [START, *declared().values()] for n in paper.notebooks]
