"""Tables in a fixed-width font."""

from collections.abc import Iterable, Sequence


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Aligned columns: the first `left` to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def titled(tables: Iterable[tuple[str, Sequence[Sequence[str]], int]]) -> list[str]:
    """Each title, and the `table` of its rows and its `left`."""
    return [f"{title}\n{table(rows, left)}" for title, rows, left in tables]
