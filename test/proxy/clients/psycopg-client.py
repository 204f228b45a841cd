"""Uses psycopg 3 as an application would, and prints what it gets."""
import sys

import psycopg

AS_OF = "VALIDTIME AS OF %s SELECT amount FROM price ORDER BY id"

with psycopg.connect(sys.argv[1]) as connection:
    for day in range(3, 13):  # It prepares a statement on its sixth use.
        rows = connection.execute(AS_OF, [day], binary=True).fetchall()
    print(rows)

    connection.execute("ALTER TABLE price RENAME since TO starting")
    print(connection.execute(AS_OF, [5], prepare=True).fetchall())
    connection.rollback()

    with connection.pipeline():
        connection.execute("INSERT INTO note VALUES (1)")
        cursors = [connection.execute(AS_OF, [day]) for day in (5, 15)]
    print([cursor.fetchall() for cursor in cursors])

    with connection.cursor("named") as cursor:
        cursor.execute("VALIDTIME SELECT amount FROM price WHERE id = %s ORDER BY validtime", [1])
        print(cursor.fetchone())

    with connection.cursor().copy("COPY note FROM STDIN") as copy:
        copy.write_row([2])

    try:
        with connection.transaction():
            connection.execute("VALIDTIME SELECT nope FROM price")
    except psycopg.errors.UndefinedColumn as error:
        print(error.diag.statement_position)
    print(connection.execute("SELECT count(*) FROM note").fetchone())
