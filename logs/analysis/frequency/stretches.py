"""A run whose loop changes, as steady stretches and the changes between them."""

from dataclasses import replace

from logs.analysis.frequency.caveats import judged
from logs.analysis.frequency.result import Change, Identification, Stretch
from logs.analysis.frequency.run import TrackingRun
from rt_loop.errors import InputError

SAME_CHANGE_S = 4.0


def named(run: TrackingRun, time_s: float, cause: str) -> Change:
    """A change found in the data, with the time and cause that the recording gives for it, if any."""
    near = [one for one in run.changes if abs(one[0] - time_s) < SAME_CHANGE_S]
    return Change(*near[0]) if near else Change(round(time_s, 1), cause)


def summarised(found: list[Stretch | Change]) -> Identification:
    """The longest stretch's results, with a warning that tells of the others."""
    stretches = [one for one in found if isinstance(one, Stretch)]
    changes = [one for one in found if isinstance(one, Change)]
    results = [one.result for one in stretches if one.result]
    told = " ".join(f"At {one.time_s:g} s, inside the analysed window, {one.cause}." for one in changes)
    if not results:
        raise InputError(
            f"{told} No steady stretch is long and clear enough to identify the pilot. Fly a minute or more "
            "without a change."
        )
    longest = max(results, key=lambda result: result.run.duration_s)
    if not changes:
        return longest
    stretches = [replace(one, result=one.result and judged(one.result)) for one in stretches]
    warning = (
        f"{told} No one model describes the whole run. The crossover is "
        f"{', then '.join(map(_crossover, stretches))}. The results are for the longest steady stretch, "
        f"{longest.run.time_s[0]:.0f} to {longest.run.end_s:.0f} s. Choose another with --from and --until."
    )
    return replace(
        longest, stretches=tuple(stretches), changes=tuple(changes), warnings=(warning, *longest.warnings)
    )


def _crossover(stretch: Stretch) -> str:
    crossover_rad_s = stretch.result.crossover_rad_s if stretch.result else None
    value = "unknown" if crossover_rad_s is None else f"{crossover_rad_s:.2f} rad/s"
    return f"{value} from {stretch.start_s:.0f} to {stretch.end_s:.0f} s"
