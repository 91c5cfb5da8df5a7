"""What the product has to say of its inputs."""

import difflib
from collections.abc import Iterable

Finding = tuple[str, str, bool]
"""A subject, what there is to say of it, and whether it is a warning."""


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint for a name that matches nothing, to end a sentence with."""
    spellings = {one.upper(): one for one in known}
    near = difflib.get_close_matches(name.strip("*").upper(), spellings, n=1, cutoff=0.5)
    return f". Did you mean {spellings[near[0]]}?" if near else ""
