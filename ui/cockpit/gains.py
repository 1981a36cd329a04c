"""Which of the gains that a controller or pilot declares go on the chart of each input, and their symbols."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

GREEK = {
    **{"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "theta": "θ", "lambda": "λ", "mu": "μ"},
    **{"sigma": "σ", "phi": "φ", "omega": "ω", "Delta": "Δ", "Theta": "Θ", "Phi": "Φ"},
}
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
# The adaptive pilot's names end in a number that is no index.
PILOTS_STEM = re.compile(r"gain_(lambda_[23]|Phi_[12])((?:_\d+)+)")
ANY_STEM = re.compile(r"gain_(.*?)((?:_\d+)*)")
# More lines than this cannot be told apart, and would slow every frame.
MOST_CHARTED = 16


def usual_gains(recorded: Collection[str]) -> dict[str, list[str]]:
    """By role, for a recording that does not list its gains: it has the paper's controller."""
    gains = [name for name in recorded if name.startswith("gain_")]
    pilots = [name for name in gains if PILOTS_STEM.fullmatch(name)]
    return {"controller": [name for name in gains if name not in pilots], "pilot": pilots}


def gain_symbols(columns: Sequence[str], inputs: int) -> list[dict[str, str]]:
    """For each input, its columns with their symbols. A gain of no one input is on every chart."""
    families: dict[str, dict[str, list[int]]] = defaultdict(dict)
    for column in columns:
        found = PILOTS_STEM.fullmatch(column) or ANY_STEM.fullmatch(column)
        stem, indices = found.groups() if found else (column, "")
        families[stem][column] = [int(number) for number in indices.split("_")[1:]]

    charts: list[dict[str, str]] = [{} for _ in range(inputs)]
    for stem, members in sorted(families.items(), key=lambda family: len(family[1])):
        sizes = [max(numbers) for numbers in zip(*members.values(), strict=False)]
        at = 1 if stem == "Phi_2" else 0  # its first index is the node
        of_input = at if sizes[at : at + 1] == [inputs] else None
        for column, numbers in members.items():
            shown = [numbers[place] for place, size in enumerate(sizes) if size > 1 and place != of_input]
            for chart in charts if of_input is None else [charts[numbers[of_input] - 1]]:
                if len(chart) < MOST_CHARTED:
                    chart[column] = _symbol(stem, shown)
    return charts


def _symbol(stem: str, indices: list[int]) -> str:
    """`Phi_1` with the index 3 is Φ₁,₃."""
    words = [GREEK.get(word, word) for word in stem.removesuffix("_x").split("_")]
    numbers = [words.pop()] if words[-1].isdigit() else []
    between = "" if set(words) <= set(GREEK.values()) else " "
    return between.join(words) + ",".join([*numbers, *map(str, indices)]).translate(SUBSCRIPTS)
