"""Which signals go on which strip chart."""

from itertools import cycle

from ui.cockpit import theme
from ui.cockpit.charts import ChartPlan, Trace
from ui.cockpit.signals import name_and_unit
from ui.cockpit.track import Track


def chart_plans(track: Track, other: Track | None, index: int) -> list[ChartPlan]:
    """The charts of input `index`. An `other` flight takes the ghost's place. Later traces lie on top."""
    signals, axis = track.signals, track.signals.axes[index]

    def pair(role: str) -> list[Trace]:
        own = Trace(track, getattr(axis, role), "A" if other else "flown", theme.FLOWN, bold=role == "output")
        if other:
            return [Trace(other, getattr(other.signals.axes[index], role), "B", theme.GHOST), own]
        if track.has_ghost:
            return [Trace(track, getattr(axis, f"ghost_{role}"), "ghost", theme.GHOST), own]
        return [own]

    aims = [
        Trace(track, axis.crossover_output, "crossover model", theme.CROSSOVER, dashed=True),
        Trace(track, axis.reference, "target", theme.TARGET, bold=True),
    ]
    limit = signals.limits[index]
    if other:
        limit = max(limit, other.signals.limits[index])
        if other.signals.scenario.task != signals.scenario.task:
            reference = other.signals.axes[index].reference
            aims.insert(0, Trace(other, reference, "B's target", theme.GHOST, dashed=True))
    plans = [
        ChartPlan(*name_and_unit(axis.output), aims + pair("output"), height=4),
        ChartPlan(*name_and_unit(axis.command), pair("command"), limit=limit),
        ChartPlan(*name_and_unit(axis.elevator), pair("elevator")),
    ]
    for title, gains in (("Controller", signals.controller_gains), ("Pilot model", signals.pilot_gains)):
        traces = [Trace(track, *named, ink) for named, ink in zip(gains[index].items(), cycle(theme.GAINS))]
        if traces:
            held = "held unless it flies" if gains is signals.pilot_gains and track.has_ghost else ""
            plans.append(ChartPlan(f"{title} gains{' of A' if other else ''}", held, traces[::-1]))
    return plans
