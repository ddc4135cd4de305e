"""Markdown tables, printed row by row as they are measured."""

from collections.abc import Iterable, Sequence


def print_table(title: str, rows: Iterable[Sequence[object]]) -> None:
    print(f"### {title}\n")
    for n, row in enumerate(rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        if not n:
            print("|---" * len(row) + "|")
    print()
