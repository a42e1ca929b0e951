"""The errors that bad input causes, as opposed to faults in this package."""

__all__ = ["InputError", "InputWarning"]


class InputError(ValueError):
    """A file, setting or request cannot be used. The message names the cause, in words for a user."""


class InputWarning(UserWarning):
    """Input was dropped, or seems wrong, and tracking goes on. The message names the cause."""


class UnusableMessageError(InputError):
    """A sensor message is dropped. `cause` is the short name under which it is counted."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause
