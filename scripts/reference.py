"""Write docs/algorithms.md from the provider's own definitions."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

from geouncertainty.algorithms import ALGORITHMS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "algorithms.md"
HEADER = "| Name | In the dialog | Default | Meaning |\n|---|---|---|---|\n"


def row(definition: Any) -> str:
    default, meaning = definition.defaultValue(), definition.help()
    if definition.type() == "enum":
        options = "; ".join(
            f"{number} {option}" for number, option in enumerate(definition.options())
        )
        meaning = f"{options}. {meaning}"
    required = not definition.checkValueIsAcceptable(None) and default is None
    shown = "required" if required else "" if default is None else f"`{default}`"
    return f"| `{definition.name()}` | {definition.description()} | {shown} | {meaning} |\n"


def markdown(html: str) -> str:
    for pattern, mark in (
        (r"</?b>", "**"),
        (r"</?i>", "*"),
        (r"<h3>(.*?)</h3> ?", r"**\1.** "),
        (r"</p> ?", "\n\n"),
        ("<p>", ""),
    ):
        html = re.sub(pattern, mark, html)
    return html


def reference() -> str:
    algorithms = [kind() for kind in ALGORITHMS]
    for algorithm in algorithms:
        algorithm.initAlgorithm()
    inputs = {
        each: {row(d): d.name() for d in each.parameterDefinitions() if not d.isDestination()}
        for each in algorithms
    }
    every = [line for lines in inputs.values() for line in lines]
    common = {line: None for line in every if every.count(line) >= 4}
    text = (
        "# Algorithm reference\n\nGenerated from the provider by `make reference`. Each id follows "
        "`geouncertainty:`. An output that a script does not ask for is not made.\n\n"
        f"## Common parameters\n\n{HEADER}{''.join(common)}"
    )
    for group, members in itertools.groupby(algorithms, lambda each: each.group()):
        text += f"\n## {group}\n"
        for each in members:
            text += (
                f"\n### {each.displayName()}: `{each.name()}`\n\n{markdown(each.shortHelpString())}"
            )
            shared = [f"`{name}`" for line, name in inputs[each].items() if line in common]
            own = "".join(line for line in inputs[each] if line not in common)
            text += f"Common parameters: {', '.join(shared)}.\n\n" if shared else ""
            text += f"{HEADER}{own}\n" if own else ""
            if each.hidden:
                hidden = ", ".join(f"`{name}`" for name in each.hidden)
                text += f"Not in its dialog, but in scripts and the modeler: {hidden}.\n\n"
            text += "| Output | Content |\n|---|---|\n"
            for output in each.outputDefinitions():
                destination = each.parameterDefinition(output.name())
                more = (
                    f". {destination.help()}" if destination and destination.isDestination() else ""
                )
                text += f"| `{output.name()}` | {output.description()}{more} |\n"
    return text


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
