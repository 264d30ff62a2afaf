"""Prints results as Markdown, ready for docs/benchmarks.md."""


def show(title, rows):
    """`rows` are dicts with the same keys."""
    print(f"\n### {title}\n")
    print("| " + " | ".join(rows[0]) + " |")
    print("|" + "---|" * len(rows[0]))
    for row in rows:
        print("| " + " | ".join(_cell(value) for value in row.values()) + " |", flush=True)


def _cell(value):
    return f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)
