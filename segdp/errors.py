"""The one family of exceptions that bad input raises. Every message is one line that names the cause."""


class SegdpError(Exception):
    """Base of every error that segdp raises on purpose."""

    def __str__(self) -> str:
        # A message may quote an array, or a file name with a line break.
        return " ".join(line.strip() for line in super().__str__().splitlines())


class InputError(SegdpError, ValueError):
    """A file or an array is missing, unreadable or malformed."""


class OptionError(SegdpError, ValueError):
    """A call is wrong: an option has a bad value, or does not go with another."""


class LimitError(SegdpError):
    """The job is past a documented size limit, and was refused before memory was taken."""


class NoPathError(SegdpError):
    """No sequence of units can account for the frames."""
