"""The scores of `evaluate` in words, and its verdict."""

from collections.abc import Iterator, Mapping
from typing import Any

from rt_loop.estimate import Estimate
from rt_loop.scenario.units import Units, labelled
from rt_loop.scoring.scores import SCORES
from rt_loop.words import listed
from ui.reports.description import Verdict
from ui.reports.numbers import estimate_text

Result = Mapping[str, Any]
# A controller that loses more of its flights than this is not one to recommend, whatever its rank.
MOST_LOST = 0.05


def scores_in(result: Result) -> list[str]:
    """Those that any controller has a value for."""
    ranking = result["ranking"]
    return [name for name in ranking[0] if name in SCORES and any(one[name]["flights"] for one in ranking)]


def label(result: Result, name: str, share_unit: str = "") -> str:
    score, units = SCORES[name], Units(**result["units"])
    return labelled(score.label_in(units), share_unit) if score.is_share else score.heading(units)


def why_missing(entry: Result) -> str:
    return "all lost" if entry["lost"]["mean"] == 1 else "not measured"


def mean_text(entry: Result, name: str) -> str:
    known = [entry[name][key] for key in ("mean", "low", "high") if entry[name][key] is not None]
    return estimate_text(Estimate(*known), "%" * SCORES[name].is_share) if known else why_missing(entry)


def reason(result: Result, win: Result) -> str:
    """As in "tracks more closely than fixed, by 0.0310 deg (0.0200 to 0.0420)"."""
    score = SCORES[win["measure"]]
    low, high = sorted([abs(win["low"]), abs(win["high"])])  # a win's interval leaves out zero
    size, unit = Estimate(abs(win["difference"]), low, high), score.unit_in(Units(**result["units"]))
    if score.is_share:
        size, unit = Estimate(*(100 * min(share, 1) for share in size)), "percentage points"
    return f"{score.winner} than {win['loser']}, by {estimate_text(size, unit)}"


def losses(entry: Result) -> str:
    lost = entry["lost"]
    count, flights = round(lost["mean"] * lost["flights"]), lost["flights"]
    how_many = "all" if count == flights else f"{count:,} of" if count else "none of"
    return f"{entry['name']} lost the aircraft in {how_many} its {flights:,} flights"


def verdict(result: Result) -> Verdict:
    first, *others = result["ranking"]
    is_unsafe = first["lost"]["mean"] > MOST_LOST
    named = [one for one in others if one["lost"]["mean"] > MOST_LOST or one["name"] in first["tied_with"]]
    sentences = [*_choice(result, is_unsafe), *(f"{losses(entry)}." for entry in [first, *named])]
    if not result["same_vehicle"]:
        sentences.append("The aircraft or sticks differ too, so this does not compare the controllers alone.")
    is_qualified = result["depends_on_pilot"] or first["tied_with"] or not result["same_vehicle"]
    return Verdict(
        " ".join([*sentences, *dependence(result)]),
        "poor" if is_unsafe else "caution" if is_qualified or first["lost"]["mean"] else "good",
    )


def who(result: Result, groups: list[str]) -> str:
    return listed(groups) if result["population"]["fitted"] else f"the {listed(groups)} pilots"


def dependence(result: Result) -> Iterator[str]:
    cases = [
        f"{one['winner']} beats {one['loser']} with {who(result, one['pilots'])}"
        for one in result["reversals"]
    ]
    if cases:
        kind = "pilot" if result["population"]["fitted"] else "pilot model"
        yield f"The ranking depends on the {kind}: {'; '.join(cases)}."


def _choice(result: Result, is_unsafe: bool) -> Iterator[str]:
    first, *others = result["ranking"]
    name, wins = first["name"], [win for win in result["wins"] if win["winner"] == first["name"]]
    if is_unsafe:
        yield "None of these controllers is safe to fly." if others else f"{name} is not safe to fly."
    elif any(win["loser"] == name for win in result["wins"]):
        yield "No controller is best: each is clearly beaten by another on some score of the rule."
    elif first["tied_with"]:
        yield (
            f"It is a tie: {result['runs']:,} flights each show no clear difference between {name} and "
            f"{' or '.join(first['tied_with'])}."
        )
    elif others:
        closest = next(win for win in wins if win["loser"] == others[0]["name"])
        yield f"Fly {name}. It {reason(result, closest)}."
