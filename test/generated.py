"""The files that follow from the settings. Run this to rewrite them; a test checks that they are current."""

import re
from pathlib import Path

from ukf_estimator import Settings
from ukf_estimator.settings.parameter_files import format_parameters, format_value
from ukf_estimator.settings.parameters import entries

ROOT = Path(__file__).parents[1]
HEADER = "# Every parameter at its default. docs/parameters.md gives the ranges, and says which change live.\n"


def table(rows):
    lines = ["| Name | Default | Allowed | Live | Meaning |", "|---|---|---|---|---|"]
    for name, declaration in rows.items():
        default = {
            "<sensor>.type": "by name",
            "<sensor>.topic": "its name",
        }.get(name)
        default = "unset" if declaration.default == () else default
        default = default or f"`{format_value(declaration.default)}` {declaration.unit}".strip()
        meaning = declaration.help + (f" ({declaration.only} only)" if declaration.only else "")
        lines.append(f"| `{name}` | {default} | {declaration.allowed} | {'yes' * declaration.live} | {meaning} |")
    return "\n".join(lines)


def contents():
    rows = {re.sub(r"^(lidar|radar)\.", "<sensor>.", one.name): one.declaration for one in entries(Settings())}
    general = table({name: one for name, one in rows.items() if not name.startswith("<")})
    sensors = table({name: one for name, one in rows.items() if name.startswith("<")})
    page = ROOT / "docs/parameters.md"
    prose = page.read_text().partition("## General\n")[0]
    return {
        ROOT / "config/default.yaml": HEADER + format_parameters(Settings()),
        page: f"{prose}## General\n\n{general}\n\n## Per sensor\n\n{sensors}\n",
    }


if __name__ == "__main__":
    for path, text in contents().items():
        path.write_text(text)
