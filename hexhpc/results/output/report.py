"""A result's summary as a few readable lines, or as a table in a notebook."""

import html
from collections.abc import Iterator, Mapping
from typing import Any

from hexhpc.results.io.tables import is_table

#: Characters to which a column of a table is padded, at most.
_WIDEST = 40


def readable(summary: Mapping[str, Any]) -> str:
    """Return a summary as text, with each error beside its value and lists as tables."""
    width = max(map(len, summary))
    return "\n".join(
        f"{'' if k else name:<{width}}  {line}"
        for name, lines in _entries(summary)
        for k, line in enumerate(lines)
    )


def as_html(summary: Mapping[str, Any]) -> str:
    """The report as HTML, for a notebook. Whatever came from a user or a file stays text."""
    cell = '<{0} style="text-align: left; vertical-align: top">{1}</{0}>'.format
    rows = [
        cell("th", html.escape(name)) + cell("td", f"<pre>{html.escape(text)}</pre>")
        for name, lines in _entries(summary)
        for text in ["\n".join(lines)]
    ]
    caption = f"<caption>hexhpc {html.escape(summary['kind'])}</caption>"
    return f"<table>{caption}{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def without_repeats(facts: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the group `parameters`, also from rows, if each parameter has a key of its own."""
    out = {k: [*map(without_repeats, v)] if is_table(v) else v for k, v in facts.items()}
    if all(name in facts or f"parameter_{name}" in facts for name in facts.get("parameters") or ()):
        out.pop("parameters", None)
    return out


def _entries(summary: Mapping[str, Any]) -> Iterator[tuple[str, list[str]]]:
    """Yield each name that has a value, with the lines that show this value."""
    errors = summary.get("error") or {}
    for name, value in without_repeats(summary).items():
        if name not in ("error", "kind") and value is not None and value not in ([], {}):
            # A reason may end in advice, with a command on a line of its own.
            lines = list(_lines(value.split("\n") if name == "stop_reason" else value))
            if name in errors:
                lines[0] += f" ± {errors[name]:.1e}"
            yield name, lines


def _lines(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping) and all(isinstance(v, Mapping | None) for v in value.values()):
        yield from (f"{k}: {', '.join(_lines(v)) if v else 'none'}" for k, v in value.items())
    elif isinstance(value, Mapping):
        pairs = [f"{name} = {_text(item)}" for name, item in value.items()]
        yield from [", ".join(pairs)] if sum(map(len, pairs)) < 90 else pairs
    elif isinstance(value, list) and isinstance(value[0], Mapping):
        names = [
            name
            for name, item in {k: v for row in value for k, v in row.items()}.items()
            if (name == "normal" or not isinstance(value[0].get(name, item), Mapping | list))
            and any(row.get(name) not in (None, "") for row in value)
        ]
        # A long text, such as a refusal, is not to move or widen the other columns.
        names.sort(key=lambda name: name == "refusal")
        rows = [names, *([_in_table(row.get(name, "")) for name in names] for row in value)]
        widths = [
            max(n for n in map(len, column) if n <= _WIDEST or n == len(column[0]))
            for column in zip(*rows, strict=True)
        ]
        if len(rows) > 25:
            rows[8:-8] = [["…"] * len(names)]
        yield from ("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
    elif isinstance(value, list) and isinstance(value[0], str):
        yield from map(_text, value)
    else:
        yield _text(value)


def _in_table(value: Any) -> str:
    """Return a number, or the first line of a text. The advice of a refusal would not fit."""
    return _text(value.partition("\n")[0] if isinstance(value, str) else value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.8g}"
    return "unknown" if value is None else one_line(str(value))


def one_line(text: str) -> str:
    """Text from a user or a file, with line breaks and terminal controls shown as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
