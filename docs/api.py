"""Write docs/api.md from the signatures and docstrings of the public names.

python docs/api.py
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hexhpc

PAGE = Path(__file__).with_name("api.md")
HEAD = """# The Python API

`python docs/api.py` writes this page from the docstrings. The tests run its examples, after
`import hexhpc` and with the front of the first example saved as `front.h5`.
[Scripts](scripts.md) has what they share: communicators, types and notebooks.
"""


def public() -> dict[str, Any]:
    """The functions and the classes, in the order of the manual."""
    return {name: getattr(hexhpc, name) for name in hexhpc._HOMES}


def sections(item: Any) -> dict[str, str]:
    """A docstring's text by its headings, such as "Args"; what precedes them is under ""."""
    first, *rest = re.split(r"^(\w+):\n", inspect.getdoc(item) or "", flags=re.M)
    pairs = zip(rest[::2], rest[1::2], strict=True)
    return {"": first.strip()} | {name: textwrap.dedent(text).strip() for name, text in pairs}


def entries(text: str) -> dict[tuple[str, ...], str]:
    """From lines "a, b: meaning", which may run on with an indent."""
    lines = (line.partition(": ") for line in re.sub(r"\n +", " ", text).splitlines())
    return {tuple(names.split(", ")): meaning for names, _, meaning in lines}


def type_name(annotation: Any) -> str:
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b([a-z_]\w*\.)+", "", text)
    text = re.sub(r"(str \| )?PathLike(\[str\])?", "path", text).removesuffix(" | Any")
    return "array" if "array" in text.lower() else text


def table(heading: str, text: str, types: dict[str, Any], known: dict) -> Iterator[str]:
    yield f"| {heading} | meaning |\n| --- | --- |"
    rows = entries(text)
    if shared := [names for names in rows if rows[names] == known.get(names)]:
        yield f"| {', '.join(f'`{name}`' for (name,) in shared)} | as for `front`. |"
    for names, meaning in (row for row in rows.items() if row[0] not in shared):
        # The type of `comm` cannot be imported without starting MPI.
        typed = (f"`{n}`" if n == "comm" else f"`{n}: {type_name(types[n])}`" for n in names)
        yield (
            "| "
            + " | ".join(cell.replace("|", r"\|") for cell in (", ".join(typed), meaning))
            + " |"
        )


def described(title: str, item: Any) -> Iterator[str]:
    parts = sections(item)
    yield from (title, parts[""])
    if "Args" in parts:
        types = {k: p.annotation for k, p in inspect.signature(item).parameters.items()}
        known = {} if item is hexhpc.front else entries(sections(hexhpc.front)["Args"])
        yield "\n".join(table("argument", parts["Args"], types, known))
    if "Attributes" in parts:
        yield "\n".join(table("attribute", parts["Attributes"], item.__annotations__, {}))
    if "Returns" in parts:
        kind = type_name(inspect.signature(item).return_annotation)
        yield f"Returns `{kind}`. {parts['Returns']}"
    for (name,), meaning in entries(parts.get("Raises", "")).items():
        yield f"Raises `{name}` if {meaning}"
    if "Example" in parts:
        yield f"```pycon\n{parts['Example']}\n```"


def methods() -> dict[str, Any]:
    front = {f"Front.{name}": getattr(hexhpc.Front, name) for name in ("u", "core")}
    shared = ("summary", "plot", "to_xarray")
    return front | {f"result.{name}": getattr(hexhpc.Result, name) for name in shared}


def page() -> str:
    names = public()
    groups = {
        "Functions": {k: v for k, v in names.items() if not inspect.isclass(v)},
        "Methods of results": methods(),
        "Results": {k: v for k, v in names.items() if inspect.isclass(v)},
    }
    blocks = [HEAD.strip()]
    for heading, items in groups.items():
        blocks.append(f"## {heading}")
        blocks += [
            text for name, item in items.items() for text in described(f"### `{name}`", item)
        ]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
