"""The errors that reach users. Each message names the cause; each class has an exit code."""


class RectifyError(Exception):
    """Base of every error that this package raises on purpose."""

    exit_code = 2


class InputError(RectifyError, ValueError):
    """A file, argument or parameter cannot be used."""


class NotInformativeError(RectifyError):
    """The data does not determine the plant in every mode."""

    exit_code = 3


class NoDesignError(RectifyError):
    """No design could be certified.

    Attributes:
        proven: True when none exists; False when the search only found none.
        best_decay: The best decay that can be certified instead, where one is known.
    """

    exit_code = 4

    def __init__(
        self, message: str, *, proven: bool = False, best_decay: float | None = None
    ) -> None:
        super().__init__(message)
        self.proven = proven
        self.best_decay = best_decay
