"""The power of a study, as its dry run estimates it."""

from collections.abc import Iterator

from logs.study.analysis.power import WANTED_POWER, OneTest, Power
from logs.study.load import Study
from rt_loop.words import counted
from ui.reports.description import Block, Table, Text, Verdict
from ui.reports.study_text import NONE, cell, measure_label

ADAPTATION_TESTS = {"gain": "The group's change of gain", "lead": "The group's change of lead"}


def power_blocks(study: Study, power: Power) -> Iterator[Block]:
    yield _verdict(power)
    header = [
        "test",
        "conditions",
        "dz",
        "power (95%)",
        "at half the effect",
        f"participants for {WANTED_POWER:.0%}",
    ]
    caption = (
        "Power is the chance that a test finds an effect that is there. dz is the effect divided by its "
        f"spread among {power.pilots} simulated pilots, and the interval is from having flown only so many. "
        "Where they showed no clear effect, no number of participants is given."
    )
    yield Table(header, [_cells(study, one) for one in power.tests], caption, text_columns=2)
    for rate in power.adaptation:
        low, high = rate.interval
        yield Text(
            f"In the condition {rate.condition}, {rate.shown} of {rate.pilots} simulated pilots were each "
            f"shown to adapt (95% interval {low:.0%} to {high:.0%})."
        )
    if any(one.measure in ADAPTATION_TESTS for one in power.tests):
        yield Text(
            "The simulated pilots all learn at one rate, and people do not. So the power for the group's "
            "adaptation is an upper limit, and you will need more participants than the table says."
        )
    if power.diverged_flights:
        yield Text(
            f"{counted(power.diverged_flights, 'simulated flight')} diverged, and the estimate leaves those "
            "out."
        )
    yield Text(
        "This assumes that people fly as the scenario's pilot model does, differ from each other only as "
        "much as we guess, do not learn or tire, and all finish. People usually show an effect less "
        "clearly, so plan with the power at half the effect. Each test is taken at the strictest step of "
        "Holm's correction. Ratings, and the tests of fitted models, are not covered."
    )


def _verdict(power: Power) -> Verdict:
    known, who = [one for one in power.tests if one.interval], counted(power.participants, "participant")
    if power.participants < 2:
        return Verdict("A test over the group takes two participants or more, so it has no power with one.")
    if not known:
        return Verdict(
            "No power could be estimated, because the simulated pilots give no test a value that varies."
        )
    sure = sum(one.interval[0] >= WANTED_POWER for one in known if one.interval)
    unsure = sum(one.interval[0] < WANTED_POWER <= one.interval[1] for one in known if one.interval)
    text = (
        f"With {who} who fly as the simulated pilots do, the power is {WANTED_POWER:.0%} or more in {sure} "
        f"of {counted(len(known), 'test')}."
    )
    return Verdict(text + f" It may be in {unsure} more; a larger --power-pilots would tell." * bool(unsure))


def _cells(study: Study, one: OneTest) -> list[str]:
    names = [
        ADAPTATION_TESTS.get(one.measure) or measure_label(study, one.measure),
        " − ".join(one.conditions[::-1]),
    ]
    if one.power is None or one.interval is None or one.power_at_half_effect is None:
        return [*names, *[NONE] * 4]
    low, high = map(_chance, one.interval)
    chance = _chance(one.power) + f" ({low} to {high})" * (low != high)
    return [
        *names,
        cell(one.effect_size_dz),
        chance,
        _chance(one.power_at_half_effect),
        str(one.participants_needed or NONE),
    ]


def _chance(share: float) -> str:
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"
