"""A benchmark's results as the table that the docs show."""

from collections.abc import Mapping


def markdown(rows: Mapping[str, Mapping[str, str]], corner: str = "") -> str:
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    lines = [[corner, *columns], *([name, *(row.get(column, "") for column in columns)] for name, row in rows.items())]
    header, *body = ("| " + " | ".join(line).replace("-0.", "−0.") + " |" for line in lines)
    return "\n".join([header, "|---" * len(lines[0]) + "|", *body])
