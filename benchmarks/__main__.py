"""Runs the benchmarks and writes their tables into docs/benchmarks.md.

Name topics to run only those: `python -m benchmarks thesis scale`.
"""

import importlib
import re
import sys
from pathlib import Path

from benchmarks.harness import Row

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
TABLE = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")
VERDICTS = {True: "yes", False: "**no**", None: ""}


def table(rows: list[Row]) -> str:
    lines = [
        f"| {row.work} | {row.measured} | {row.target} | {VERDICTS[row.met]} |" for row in rows
    ]
    return "\n".join(["| Work | Measured | Target | Met |", "|---|---|---|---|", *lines, ""])


def write(topic: str, text: str) -> None:
    page = TABLE.sub(
        lambda old: old[1] + text if old[2] == topic else old[0], PAGE.read_text("utf-8")
    )
    PAGE.write_text(page, "utf-8")


def main(wanted: list[str]) -> None:
    topics = [found[2] for found in TABLE.finditer(PAGE.read_text("utf-8"))]
    if unknown := set(wanted) - set(topics):
        raise SystemExit(f"No such topic: {', '.join(unknown)}. Choose from: {', '.join(topics)}.")
    for topic in wanted or topics:
        print(f"Measuring {topic}", flush=True)
        text = table(importlib.import_module(f"benchmarks.{topic}").run())
        print(text, flush=True)
        write(topic, text)


if __name__ == "__main__":
    main(sys.argv[1:])
