"""Sharing an image's rows among processes."""


def strip_of(rows: range, rank: int, size: int) -> range:
    """The rows of one of `size` processes.

    Earlier ranks get the spare rows, so strips that have any are always neighbours.
    """
    each, spare = divmod(len(rows), size)
    start = rank * each + min(rank, spare)
    return rows[start : start + each + (rank < spare)]


def runs(rows: range, length: int) -> list[range]:
    """`rows` in pieces of at most `length`, and at least 1."""
    length = max(length, 1)
    return [rows[start : start + length] for start in range(0, len(rows), length)]
