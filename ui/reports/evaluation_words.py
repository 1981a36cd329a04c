"""The measures of `evaluate` in words, and its verdict."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from rt_loop.scenario.units import labelled
from ui.reports.description import Verdict
from ui.reports.numbers import interval, number, percent, with_interval

Result = Mapping[str, Any]
PERCENT = "%"
# Each measure's label, the key of its unit among the result's or the unit itself, and what a winner did.
MEASURES = {
    "lost": ("Aircraft lost", PERCENT, "loses the aircraft less often"),
    "oscillating": ("Flights that oscillate", PERCENT, "oscillates less often"),
    "rms_error_deg": ("RMS tracking error", "output", "tracks more closely"),
    "rms_command_deg_s": ("Pilot's RMS stick", "command", "needs less stick"),
    "stick_travel_deg_s": ("Pilot's stick travel", "command", "needs less stick movement"),
    "elevator_rate_rms_deg_s": ("RMS elevator rate", "elevator_rate", "moves the elevator less"),
    "elevator_peak_deg": ("Peak elevator", "elevator", "deflects the elevator less"),
    "elevator_limited_fraction": ("Time at an elevator limit", PERCENT, "is at an elevator limit less"),
    "recovery_s": ("Recovery time", "s", "recovers sooner"),
    "unrecovered": ("Not recovered by the end", PERCENT, "fails to recover less often"),
    "delay_tolerance_s": ("Added delay tolerated", "s", "tolerates more delay"),
}
# A controller that loses more of its flights than this is not one to recommend, whatever its rank.
MOST_LOST = 0.05


def unit(result: Result, measure: str) -> str:
    key = MEASURES[measure][1]
    return result["units"].get(key, key)


def label(result: Result, measure: str) -> str:
    shown = unit(result, measure)
    return labelled(MEASURES[measure][0], "" if shown == PERCENT else shown)


def why_missing(entry: Result) -> str:
    return "all lost" if entry["lost"]["mean"] == 1 else "not measured"


def estimate_text(entry: Result, measure: str) -> str:
    mean, low, high = (entry[measure][key] for key in ("mean", "low", "high"))
    if mean is None:
        return why_missing(entry)
    if MEASURES[measure][1] != PERCENT:
        return number(mean) if low == high else with_interval(mean, low, high)
    return percent(mean) + ("" if low == high else f" ({percent(low)[:-1]} to {percent(high)[:-1]})")


def difference_text(result: Result, win: Result) -> str:
    """Its size, as in "0.031 deg (0.020 to 0.042)"."""
    shown = unit(result, win["measure"])
    scale, shown = (100, "percentage points") if shown == PERCENT else (1, shown)
    sign = scale if win["difference"] > 0 else -scale
    low, high = sorted([sign * win["low"], sign * win["high"]])
    high = min(high, 100) if scale == 100 else high
    return f"{number(sign * win['difference'], shown, digits=2)} ({interval(low, high, digits=2)})"


def reason(result: Result, win: Result) -> str:
    """As in "tracks more closely than fixed, by 0.031 deg (0.020 to 0.042)"."""
    return f"{MEASURES[win['measure']][2]} than {win['loser']}, by {difference_text(result, win)}"


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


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
    is_doubtful = result["depends_on_pilot"] or first["tied_with"] or not result["same_vehicle"]
    return Verdict(
        " ".join([*sentences, *dependence(result)]),
        "poor" if is_unsafe else "caution" if is_doubtful or first["lost"]["mean"] else "good",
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
        yield "No controller is best: each is clearly beaten by another on some measure of the rule."
    elif first["tied_with"]:
        yield (
            f"It is a tie: {result['runs']:,} flights each show no clear difference between {name} and "
            f"{' or '.join(first['tied_with'])}."
        )
    elif others:
        closest = next(win for win in wins if win["loser"] == others[0]["name"])
        yield f"Fly {name}. It {reason(result, closest)}."
