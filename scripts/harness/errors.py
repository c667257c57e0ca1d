"""The two ways in which things go wrong."""


class SetupError(Exception):
    """The harness cannot go on; the message names the cause and the remedy."""


class RunFailed(Exception):
    """One run went wrong. It is recorded, and the other runs continue."""
