"""What an experiment hands to the page."""

from typing import NamedTuple

from ..output.report import Section


class Claim(NamedTuple):
    """What the paper says, what we find, and whether they agree."""

    paper: str
    ours: str
    holds: bool


class Findings(NamedTuple):
    section: Section
    claims: list[Claim]
