"""Every sentence in the package's source: its messages, warnings and help texts."""

import ast
import re
from pathlib import Path

import pytest

import hexhpc
from hexhpc.cli.commands import COMMANDS
from hexhpc.cli.parsing import HelpRequestedError, parse

#: Flags of other programs, on which messages give advice.
FOREIGN_FLAGS = {"--mem", "--mpi"}
FAULTS = {
    "a doubled word": r"\b([a-z]{2,}) \1\b",
    "a missing noun": r"\b(an?|the|its) (the|its|of|is|and)\b|\bthis \w+(ne|ed):",
    "a word of our own": r"\b(impostor|passage|route|scene|glance|our units)\b",
}


def sentences():
    """Each string of several words that is no docstring, with … for what is filled in."""
    for path in Path(hexhpc.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {part for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values}
        for node in nodes:
            if isinstance(node, ast.Constant | ast.JoinedStr) and node not in skipped:
                parts = node.values if isinstance(node, ast.JoinedStr) else [node]
                text = "".join(str(p.value) if isinstance(p, ast.Constant) else "…" for p in parts)
                if len(re.findall(r"[a-z]{2,} ", text)) >= 3 and "templates" not in path.parts:
                    yield f"{path.name}:{node.lineno}", text


SENTENCES = list(sentences())


def help_text(command):
    with pytest.raises(HelpRequestedError) as shown:
        parse([*command.split(), "--help"])
    return str(shown.value)


def test_every_flag_that_a_message_names_exists():
    flag = re.compile(r"--[a-z][a-z-]*")
    known = {name for command in COMMANDS for name in flag.findall(help_text(command))}
    named = {name: place for place, text in SENTENCES for name in flag.findall(text)}
    assert "--out" in named
    assert {name: named[name] for name in named.keys() - known - FOREIGN_FLAGS} == {}


@pytest.mark.parametrize("fault", FAULTS)
def test_no_message_is_garbled(fault):
    assert len(SENTENCES) > 500
    assert [(place, text) for place, text in SENTENCES if re.search(FAULTS[fault], text)] == []


@pytest.mark.parametrize(
    "text", ["selects its speed in this done: try", "at the the fold", "a scene"]
)
def test_a_garbled_message_is_recognised(text):
    assert any(re.search(pattern, text) for pattern in FAULTS.values())
