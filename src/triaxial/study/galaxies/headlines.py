"""The few figures of a galaxy that are shown first, as text."""

from typing import Any

HEADLINES = {
    "chi2_per_datum": "χ²/N",
    "mass_to_light": "M/L",
    "dark_fraction": "dark fraction",
    "black_hole": "black hole",
    "c_re": "c/a at R_e",
}


def quoted(row: dict[str, Any], name: str) -> str:
    """Word one quantity in a `row` of the wide table, whose cells are numbers or text. "" if it has none."""

    def cell(suffix: str) -> str:
        value = row.get(name + suffix, "")
        return "" if value == "" else f"{float(value):.3g}"

    if cell("_low_68") != cell("_high_68"):
        return f"{cell('')} ({cell('_low_68')} to {cell('_high_68')})"
    if cell(""):
        return cell("")
    if cell("_high"):
        return f"< {cell('_high')}"
    return f"> {cell('_low')}" if cell("_low") else ""
