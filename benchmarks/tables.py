"""What a table of dead letters costs as it grows, beside the same records as JSON: python -m benchmarks.tables"""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.files import measure


def main() -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder, "bad.jsonl")

        def replay(rows: int, form: str, *flags: str) -> float:
            path.write_text('{"type":"unheard_of"}\n' * rows)
            return measure(f"{rows:,} as {form}", "replay", path, *flags)

        start_up, short, long = (replay(rows, "a table") for rows in (1, 10_000, 100_000))
        as_json = replay(100_000, "JSON", "--json")
    print(f"Beyond start-up, ten times the rows cost {(long - start_up) / (short - start_up):.1f} times as much.")
    print(f"The long table costs {long / as_json:.1f} times its JSON.")


if __name__ == "__main__":
    main()
