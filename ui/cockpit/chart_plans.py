"""Which signals go on which strip chart."""

from dataclasses import replace
from itertools import cycle

from ui.cockpit import theme
from ui.cockpit.charts import ChartPlan, Trace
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

    aims = [Trace(track, axis.reference, "target", theme.TARGET, bold=True)]
    if signals.has_model:
        aims.insert(0, Trace(track, axis.crossover_output, "crossover model", theme.CROSSOVER, dashed=True))
    limit = signals.limits[index]
    if other:
        limit = max(limit, other.signals.limits[index])
        if other.signals.scenario.task != signals.scenario.task:
            reference = other.signals.axes[index].reference
            aims.insert(0, Trace(other, reference, "B's target", theme.GHOST, dashed=True))
    elevators = pair("elevator")
    if signals.shows_commanded_elevator:
        own = replace(elevators.pop(), name="A" if other else "delivered")
        elevators += [
            Trace(track, axis.commanded_elevator, f"commanded{' in A' * bool(other)}", theme.CAUTION),
            own,
        ]
    labels = signals.labels[index]
    plans = [
        ChartPlan(*labels.output, aims + pair("output"), height=4),
        ChartPlan(*labels.command, pair("command"), limit=limit),
    ]
    if not signals.has_model:
        return plans
    plans.append(ChartPlan(*labels.elevator, elevators))
    for role, title in (("controller", "Controller"), ("pilot", "Pilot model")):
        gains = signals.gains[role][index] if role in signals.gains else {}
        if traces := [Trace(track, *named, ink) for named, ink in zip(gains.items(), cycle(theme.GAINS))]:
            held = "held unless it flies" if role == "pilot" and track.has_ghost else ""
            plans.append(ChartPlan(f"{title} gains{' of A' if other else ''}", held, traces[::-1]))
    return plans
