"""The one error that means "the request is wrong", and the wording of its commonest case."""

from collections.abc import Iterable
from difflib import get_close_matches


class UsageError(ValueError):
    """A mistake in a request. The command line prints the message alone, with no traceback."""


def unknown(kind: str, name: str, valid: Iterable[str], *, listed: bool = False) -> UsageError:
    """The error for a `name` that is not among `valid`, pointing to the nearest one that is.

    listed: whether to name all the valid ones too, for when no command lists them.
    """
    choices = list(dict.fromkeys(valid))
    nearest = get_close_matches(str(name), choices, n=1, cutoff=0.0)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else f" There is no {kind} to choose from."
    if listed and len(choices) > 1:
        hint += f" The choices are: {', '.join(choices)}."
    return UsageError(f"Unknown {kind} '{name}'.{hint}")
