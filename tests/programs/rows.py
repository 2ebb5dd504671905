"""The rows of a round trip, as Python values."""

import json
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any
from uuid import UUID

Row = dict[str, Any]
PARSERS = {
    "id": UUID,
    "at": datetime.fromisoformat,
    "opens": time.fromisoformat,
    "day": date.fromisoformat,
    "price": Decimal,
}
TEXT = json.loads(Path(__file__).with_name("rows.json").read_text(encoding="utf-8"))


def parsed(row: Row) -> Row:
    return {name: PARSERS[name](value) if name in PARSERS else value for name, value in row.items()}


THEIRS = [parsed(row) for row in TEXT["theirs"]]
# The Rust program changes the second row, and leaves the status of its own to the column's default.
AFTERWARDS = [THEIRS[0], THEIRS[1] | parsed(TEXT["change"])]
AFTERWARDS += [parsed(row) | {"status": "new"} for row in TEXT["ours"]]
COMPARED = ["id", "at", "opens", "day", "price", "is_paid", "status"]


def ids_by(name: str) -> list[UUID]:
    return [row["id"] for row in sorted(AFTERWARDS, key=lambda row: (row[name], row["id"]))]


def ids_with(name: str, value: Any) -> set[UUID]:
    return {row["id"] for row in AFTERWARDS if row[name] == value}
