"""Errors that are the user's to fix. The CLI prints them without a traceback."""

from collections.abc import Sequence


class UserError(Exception):
    """Bad input or a missing resource. The message names the cause and, where there is one, the fix."""


class Problems(UserError):
    """Everything that is wrong with one input, so that it can be fixed in one go."""

    def __init__(self, headline: str, problems: Sequence[str]) -> None:
        super().__init__("\n".join([headline, *(f"  {problem}" for problem in problems)]))
        self.problems = list(problems)
