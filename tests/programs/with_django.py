"""`create URL` makes and fills Django's tables, and `check URL` reads what the Rust program has made of them."""

import sys
from urllib.parse import parse_qs, urlsplit

import django
from django.conf import settings
from django.db import connection, models

import rows

url = urlsplit(sys.argv[2])
database = {"ENGINE": "django.db.backends.sqlite3", "NAME": url.path}
if url.scheme != "sqlite":
    database = {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": parse_qs(url.query)["dbname"][0],
        "USER": url.username,
        "PASSWORD": url.password,
        "HOST": url.hostname,
        "PORT": url.port,
    }
settings.configure(DATABASES={"default": database}, USE_TZ=True, TIME_ZONE="UTC")
django.setup()


class Label(models.Model):
    id = models.BigAutoField(primary_key=True)
    name = models.CharField(max_length=20)

    class Meta:
        app_label = "shop"
        db_table = "labels"


class Ticket(models.Model):
    id = models.UUIDField(primary_key=True)
    at = models.DateTimeField(unique=True)
    opens = models.TimeField()
    day = models.DateField()
    price = models.DecimalField(max_digits=8, decimal_places=2)
    is_paid = models.BooleanField()
    extra = models.JSONField()
    status = models.CharField(max_length=10, db_default="new")
    labels = models.ManyToManyField(Label, db_table="ticket_labels")

    class Meta:
        app_label = "shop"
        db_table = "tickets"


def create() -> None:
    with connection.schema_editor() as editor:
        editor.create_model(Label)
        editor.create_model(Ticket)
    label = Label.objects.create(name="all")
    for row in rows.THEIRS:
        Ticket.objects.create(**row).labels.add(label)


def check() -> None:
    ids = Ticket.objects.values_list("id", flat=True)
    for row in rows.AFTERWARDS:
        assert Ticket.objects.values().get(id=row["id"]) == row, row
        for name in rows.COMPARED:
            found = set(ids.filter(**{name: row[name]}))
            assert found == rows.ids_with(name, row[name]), (name, row)
    for name in rows.COMPARED:
        assert list(ids.order_by(name, "id")) == rows.ids_by(name), name
    assert ids.filter(labels__name="all").count() == len(rows.AFTERWARDS)
    assert ids.filter(extra__b=1.5).count() == 1


{"create": create, "check": check}[sys.argv[1]]()
