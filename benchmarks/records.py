"""A benchmark's stored tables, and the block of the docs that is made from them."""

import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

from filelock import FileLock

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks/results"
PAGES = sorted((ROOT / "docs").glob("*.md"))


def current_commit():
    """With `-dirty` if code differs from it. Tables that earlier parts have written do not count."""
    commit, changed = (
        subprocess.run(["git", *words], cwd=ROOT, capture_output=True, text=True, check=False).stdout.strip()
        for words in (
            ["rev-parse", "--short", "HEAD"],
            ["status", "--short", "wind_rllib", "benchmarks/*.py"],
        )
    )
    return commit + "-dirty" * bool(changed) or None


def file_of(label):
    return RESULTS / f"{label.replace('.py ', '.')}.json"


def stored(label):
    """The record of a part, such as "field.py pairwise"."""
    return json.loads(file_of(label).read_text("utf-8"))


def rows(label):
    """The first table of a part, as one dict by title for each row."""
    titles, *body = stored(label)["tables"][0]
    return [dict(zip(titles, cells, strict=True)) for cells in body]


def line(cells):
    return "| " + " | ".join(cells) + " |"


def block(record):
    """The Markdown of a record, between the comments that mark its place in a page."""
    tables = [
        "\n".join([line(titles), "|" + "---|" * len(titles), *map(line, rows)])
        for titles, *rows in record["tables"]
    ]
    stamp = f"*`{record['benchmark']}`, on {record['processor']}, {record['cores']} cores*"
    return f"<!-- {record['benchmark']} -->\n" + "\n\n".join([*tables, stamp]) + "\n<!-- end -->"


def publish(label, tables, commit, seeds):
    """Store a part's tables, each a header and rows of text, and replace its block if the docs have one."""
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    record = {
        "benchmark": label,
        "commit": commit,
        "seeds": seeds,
        "processor": found[1] if found else "an unknown processor",
        "cores": os.cpu_count(),
        "tables": tables,
    }
    RESULTS.mkdir(exist_ok=True)
    file_of(label).write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")
    with FileLock(Path(tempfile.gettempdir()) / "wind-rllib-results.lock"):
        pattern = rf"<!-- {re.escape(label)} .*?<!-- end -->"
        for page in PAGES:
            text, count = re.subn(pattern, lambda _: block(record), page.read_text("utf-8"), flags=re.DOTALL)
            if count:
                page.write_text(text, "utf-8")
