"""The peers' job as one DuckDB query on one thread, from a Parquet file to JSON Lines, after a run on a sample."""

import sys

import duckdb

from benchmarks.programs.signals import done, ready

_MIDPOINTS = """
    SELECT symbol, 'mid' AS "of", epoch_ns(ts) // 1000000000 + 1 AS "end", arg_max((bid + ask) / 2, ts) AS value
    FROM market WHERE bid IS NOT NULL GROUP BY ALL
"""
_VWAPS = """
    SELECT symbol, 'vwap', (epoch_ns(ts) // 30000000000 + 1) * 30, sum(price * size) / sum(size)
    FROM market WHERE price IS NOT NULL GROUP BY ALL
"""


def answer(connection: duckdb.DuckDBPyConnection, source: str, target: str) -> None:
    market = connection.read_parquet(source)
    market.create_view("market")
    query = f"{_MIDPOINTS} UNION ALL {_VWAPS}" if "price" in market.columns else _MIDPOINTS
    connection.execute(f"COPY ({query}) TO ? (FORMAT json)", [target])


def main(source: str, target: str, sample: str) -> None:
    connection = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
    answer(connection, sample, target)
    ready()
    answer(connection, source, target)
    done()


main(*sys.argv[1:])
