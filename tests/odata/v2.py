"""Serves v2.xml and the rows from SQLite on a free port of the loopback interface, and prints the service's URL."""

import json
from pathlib import Path
from wsgiref.simple_server import make_server

from pyslet.odata2 import csdl, metadata
from pyslet.odata2.server import Server
from pyslet.odata2.sqlds import SQLiteEntityContainer

HERE = Path(__file__).parent


def fill(container, name):
    with container[name].open() as rows:
        for row in json.loads((HERE / "rows" / f"{name}.json").read_text(encoding="utf-8")):
            entity = rows.new_entity()
            for member, value in row.items():
                if value is not None:
                    entity[member].set_from_literal(literal(entity[member], value))
            if row.get("AuthorID"):
                entity["Author"].bind_entity(row["AuthorID"])
            rows.insert_entity(entity)


def literal(target, value):
    if isinstance(target, csdl.DateTimeValue):
        return value.removesuffix("Z")
    return value if isinstance(value, str) else json.dumps(value)


def main():
    document = metadata.Document()
    with open(HERE / "v2.xml", "rb") as source:
        document.read(source)
    container = document.root.DataServices["Library.Container"]
    SQLiteEntityContainer(file_path=":memory:", container=container).create_all_tables()
    fill(container, "Authors")
    fill(container, "Books")

    listener = make_server("127.0.0.1", 0, None)
    url = f"http://127.0.0.1:{listener.server_port}/library"
    service = Server(url)
    service.set_model(document)
    service.topmax = 2  # So that nearly every answer has several pages.
    listener.set_app(service)
    print(url, flush=True)
    listener.serve_forever()


if __name__ == "__main__":
    main()
