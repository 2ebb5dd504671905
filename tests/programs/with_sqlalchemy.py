"""`create URL` makes and fills SQLAlchemy's tables, and `check URL` reads what the Rust program has made of them."""

import sys
from datetime import UTC

import sqlalchemy as sa

import rows

url = sys.argv[2].replace("sqlite:", "sqlite:///").replace("postgres:", "postgresql+psycopg:")
engine = sa.create_engine(url)
schema = sa.MetaData()
labels = sa.Table(
    "labels",
    schema,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.String(20), nullable=False),
)
tickets = sa.Table(
    "tickets",
    schema,
    sa.Column("id", sa.Uuid, primary_key=True),
    sa.Column("at", sa.DateTime(timezone=True), nullable=False, unique=True),
    sa.Column("opens", sa.Time, nullable=False),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("price", sa.Numeric(8, 2), nullable=False),
    sa.Column("is_paid", sa.Boolean, nullable=False),
    sa.Column("extra", sa.JSON, nullable=False),
    sa.Column("status", sa.String(10), nullable=False, server_default="new"),
)
ticket_labels = sa.Table(
    "ticket_labels",
    schema,
    sa.Column("ticket_id", sa.ForeignKey("tickets.id"), primary_key=True),
    sa.Column("label_id", sa.ForeignKey("labels.id"), primary_key=True),
)


def create(connection: sa.Connection) -> None:
    schema.create_all(connection)
    connection.execute(labels.insert(), {"name": "all"})
    connection.execute(tickets.insert(), rows.THEIRS)
    joins = [{"ticket_id": row["id"], "label_id": 1} for row in rows.THEIRS]
    connection.execute(ticket_labels.insert(), joins)


def check(connection: sa.Connection) -> None:
    ids = sa.select(tickets.c.id)
    for row in rows.AFTERWARDS:
        found = connection.execute(tickets.select().where(tickets.c.id == row["id"])).one()._asdict()
        # On SQLite it gives a time without its zone.
        found["at"] = found["at"].replace(tzinfo=found["at"].tzinfo or UTC)
        assert found == row, (found, row)
        for name in rows.COMPARED:
            equal = set(connection.scalars(ids.where(tickets.c[name] == row[name])))
            assert equal == rows.ids_with(name, row[name]), (name, row)
    for name in rows.COMPARED:
        in_order = list(connection.scalars(ids.order_by(tickets.c[name], tickets.c.id)))
        assert in_order == rows.ids_by(name), name
    assert len(connection.scalars(ids.join(ticket_labels)).all()) == len(rows.AFTERWARDS)


with engine.begin() as opened:
    {"create": create, "check": check}[sys.argv[1]](opened)
