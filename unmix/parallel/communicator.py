"""What the processes of one run ask of each other. This base class is the run with only one."""

from typing import TypeVar

from unmix.arrays import Array

T = TypeVar("T")


class Communicator:
    """Every method is collective: all ranks call it, in the same order.

    A rank that has failed calls `fail` instead. Every other rank's next call then raises the same
    error, so nobody is left waiting.
    """

    rank = 0
    size = 1
    on_node = 1
    """How many of the ranks share this machine."""

    def sum(self, values: Array) -> Array:
        return values

    def largest(self, value: int) -> int:
        return value

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value]

    def share(self, value: T) -> T:
        """Rank 0's value, on every rank."""
        return value

    def fetch(self, owner: int, value: T | None) -> T | None:
        """The owner's value, on rank 0 alone."""
        return value

    def exchange(self, up: Array | None, down: Array | None) -> tuple[Array | None, Array | None]:
        """Send to the ranks before and after, and receive theirs. `None` means no neighbour."""
        return None, None

    def fail(self, error: BaseException) -> BaseException:
        """Tell the others; returns the error that all ranks agree to end with."""
        return error
