"""A blind test: the trials behind some claims, on seeds that a word picks."""

import hashlib
import unicodedata
from dataclasses import replace

from reprolib.limits import MOST_SEEDS
from reprolib.steering import Retest
from reprolib.trials.grid import Arm, TrialSpec

# A word picks one of this many blocks of seeds. Block 0 holds the stored trials, and is never picked.
_BLOCKS = 999_999


def first_seed(word: str) -> int:
    """The first of a word's seeds. The others follow it."""
    # Keyboards compose an accented letter in different ways.
    digest = hashlib.sha256(unicodedata.normalize("NFC", word).encode(errors="replace")).digest()
    return MOST_SEEDS * (1 + int.from_bytes(digest, "big") % _BLOCKS)


def new_specs(retest: Retest, arm: Arm) -> list[TrialSpec]:
    """An arm's trials on the word's seeds, at the paper's full budget."""
    first = first_seed(retest.word)
    return [replace(spec, seed=first + spec.seed) for spec in arm.specs("paper", retest.seeds)]
