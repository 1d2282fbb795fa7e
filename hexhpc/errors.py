"""The failures that a user can act on. Under MPI each is raised on every rank."""


class HexhpcError(Exception):
    """Base of every expected failure; the message names the cause."""

    exit_code = 1


class InputError(HexhpcError, ValueError):
    """An option, a file or the installation is not usable."""

    exit_code = 2


class OutputError(InputError):
    """PETSc cannot write what one of its options asks for."""


class OtherEquationError(InputError):
    """A saved result is not of the model that was given, and can at most be a first guess."""


class NoSolutionError(HexhpcError):
    """What was asked for was not found. The message says what is known, and what to try."""

    exit_code = 3


class UndefinedError(Exception):
    """A problem cannot be evaluated at some state. Solvers catch it, and step back."""


class TermError(Exception):
    """Why a term of a model is not supported, in words that can follow the quoted term.

    That is the term being evaluated, unless the `place` of an earlier one is given.
    """

    def __init__(self, reason: str, place: str = "") -> None:
        super().__init__(reason)
        self.place = place


class ModelError(InputError, UndefinedError):
    """The user's model is not usable at some parameters."""


class NoCriticalWaveError(ModelError):
    """No small wave on the flat state tells the wavenumber of the model's patterns."""


def ending(error: BaseException) -> tuple[int, str] | None:
    """The exit code and the message with which an error ends the program; None for a bug."""
    if isinstance(error, HexhpcError):
        return error.exit_code, str(error)
    if isinstance(error, MemoryError):
        return InputError.exit_code, "out of memory: use more ranks, more memory or a coarser grid"
    if isinstance(error, KeyboardInterrupt):  # as a shell reports a signal; SIGINT is 2
        return 128 + getattr(error, "number", 2), ""
    return None
