"""Time and memory of a replay as its file grows: python -m benchmarks.files DAY.csv CONFIG.toml

The CSV file holds one day, oldest first, with RFC 3339 times. It is repeated a week apart.
"""

import gzip
import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory


def repeated(day_file: Path, days: int, target: Path, *, newest_first: bool = False) -> Path:
    header, *rows = day_file.read_text().splitlines(keepends=True)
    day = date.fromisoformat(rows[0].split(",")[header.strip().split(",").index("ts")][:10])
    step = -1 if newest_first else 1
    text = "".join(rows[::step])
    with target.open("w") as file:
        file.write(header)
        # Back in time, so that no contract has expired.
        for weeks in range(days - 1, -1, -1)[::step]:
            file.write(text.replace(str(day), str(day - timedelta(weeks=weeks))))
    return target


def endless_line(target: Path) -> Path:
    """Ten gigabytes of one letter."""
    target.write_bytes(gzip.compress(b"x" * 10**6) * 10**4)
    return target


def measure(label: str, *arguments: str | Path) -> float:
    """The CPU seconds of one volsettle command, which are printed with its peak memory."""
    command = [sys.executable, "-m", "volsettle", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{label:24}{seconds:7.2f} s of CPU{megabytes:6.0f} MB   exit {process.returncode}")
    return seconds


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    day_file, config = map(Path, sys.argv[1:])
    with TemporaryDirectory() as folder:
        path, replay = Path(folder, "input"), ("replay", "--json", "--config", str(config))
        for label, days in (("start-up alone", 0), ("one day", 1), ("ten days", 10)):
            measure(label, *replay, repeated(day_file, days, path))
        measure("ten days, newest first", *replay, repeated(day_file, 10, path, newest_first=True))
        measure("one endless line", *replay, endless_line(path))


if __name__ == "__main__":
    main()
