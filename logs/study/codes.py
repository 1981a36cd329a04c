"""A participant's code. It names their folder, and its number picks their order of conditions."""

import re
from dataclasses import dataclass

from rt_loop.errors import InputError

LONGEST_CODE = 24
SIMULATED_PREFIX = "SIM"


@dataclass(frozen=True)
class Code:
    text: str
    number: int
    identity: str  # the same for P01, p1 and P-001

    @property
    def simulated(self) -> bool:
        return self.identity == f"{SIMULATED_PREFIX.lower()}{self.number}"


def parse_code(text: str) -> Code:
    if len(text) > LONGEST_CODE or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", text):
        raise InputError(
            f"the code {text!r:.40} cannot name a folder; use up to {LONGEST_CODE} plain letters, digits, "
            "- and _, as in P01"
        )
    if re.fullmatch(r"(com|lpt)\d", text, re.IGNORECASE):
        raise InputError(f"the code {text} is the name of a device on Windows; use another, such as P01")
    if not text[-1].isdigit():
        raise InputError(
            f"the code {text} does not end in a number, and the number picks the order of the conditions; "
            "count participants as P01, P02, … and never use a name"
        )
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    plain = [str(int(part)) if part.isdigit() else part for part in parts]
    # Only two numbers in a row need a separator: 1-12 is not 11-2.
    identity = re.sub(r"(?<!\d)-|-(?!\d)", "", "-".join(plain))
    return Code(text, int(parts[-1]), identity)


def simulated_code(number: int) -> Code:
    return parse_code(f"{SIMULATED_PREFIX}{number:02d}")
