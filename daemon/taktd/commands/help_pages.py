"""Lays out `--help`. Typer's own pages show Python's types, and break examples across lines."""

from collections import defaultdict
from collections.abc import Iterable
from inspect import cleandoc
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

_Row = tuple[str, str]
_EXAMPLE = "Example:"
_VALUES = {
    "TIME": "A TIME is like '2027-03-01 14:00', in the line's time zone, or like +2h from now.",
    "SPAN": "A SPAN is like 90s, 1h30m or 2d.",
}

# Typer keeps the types of its contexts and formatters private, hence `Any`.


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_label(p, ctx) for p in self.params if isinstance(p, TyperArgument))]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_head(self, ctx, formatter)
        params = [param for param in self.get_params(ctx) if not getattr(param, "hidden", False)]
        _write_sections(formatter, ((_section(p), (_label(p, ctx), _text(p))) for p in params))
        for name, explanation in _VALUES.items():
            if any(param.metavar == name for param in params):
                formatter.write_paragraph()
                formatter.write_text(explanation)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_head(self, ctx, formatter)
        rows = [
            (_panel(command) or "Commands", (name, _paragraphs(command)[0]))
            for name, command in self.commands.items()
            if not command.hidden
        ]
        rows += [("Options", (_label(p, ctx), _text(p))) for p in self.get_params(ctx)]
        _write_sections(formatter, rows)
        formatter.write_paragraph()
        formatter.write_text("For a command's options and an example: taktd COMMAND --help")


def _write_head(command: Any, ctx: Any, formatter: Any) -> None:
    command.format_usage(ctx, formatter)
    for paragraph in _paragraphs(command):
        formatter.write_paragraph()
        if paragraph.startswith(_EXAMPLE):
            formatter.write(f"{paragraph}\n")
        else:
            formatter.write_text(paragraph)


def _write_sections(formatter: Any, rows: Iterable[tuple[str, _Row]]) -> None:
    sections = defaultdict(list)
    for title, row in rows:
        sections[title].append(row)
    for title, its_rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(its_rows, col_max=24)


def _paragraphs(command: Any) -> list[str]:
    return [" ".join(text.split()) for text in cleandoc(command.help or "").split("\n\n")]


def _panel(item: Any) -> str | None:
    panel = getattr(item, "rich_help_panel", None)
    return panel if isinstance(panel, str) else None


def _section(param: Any) -> str:
    return "Arguments" if isinstance(param, TyperArgument) else _panel(param) or "Options"


def _label(param: Any, ctx: Any) -> str:
    if isinstance(param, TyperArgument):
        return str(param.metavar or str(param.name).upper())
    # An option without a name for its value lists its choices, which Typer puts in brackets.
    return str(param.get_help_record(ctx)[0]).replace("<", "").replace(">", "")


def _text(param: Any) -> str:
    has_default = param.default is not None and not getattr(param, "is_flag", False)
    is_shown = has_default and param.show_default and not param.required
    return f"{param.help or ''}{f' Default: {param.default}.' if is_shown else ''}"
