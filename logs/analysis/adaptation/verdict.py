"""From what was measured to a verdict, and its words."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri, chndtr, ndtr

from logs.analysis.adaptation.aircraft import LEAST_FELT_CHANGE
from logs.analysis.adaptation.response import Factor, ResponseChange
from logs.analysis.adaptation.result import Z_95, Adaptation
from rt_loop.estimate import Estimate

LARGEST_MISSED_CHANGE = 0.3  # as a share of the response
# A drift that is not straight leaves a little of itself at the failure, so that part must be more than this.
LEAST_AT_FAILURE = 0.03
# With a target alone, McRuer's model must find the change too, to within this share of it.
MOST_UNCONFIRMED = 0.6
WHAT_TO_FLY = (
    'Fly a failure that the pilot can feel: set controller.model = "fixed", and let the effectiveness drop '
    "to 0.5 or less in mid-flight. Use a sum of sines with a disturbance, and fly it four times or more."
)
FLY_MORE = "Fly the same task more times, with another task.seed each time, and give all the flights."
FLY_CONTROLS = "Fly the same task several more times, with and without the failure, and give all the flights."
FLY_DISTURBED = (
    "Fly with a disturbance beside the target (task.disturbance_gain = 1), which tells the two apart."
)


def trivial_change(response: ResponseChange) -> float:
    """A pilot with a dead zone seems to change a little whenever the error grows, and so does one who
    watches the output, unless a disturbance shows that. As a share of the response."""
    return 0.06 if response.with_disturbance else 0.15


def judged(found: Adaptation, response: ResponseChange, disagreement: float, alpha: float) -> Adaptation:
    """`found` with its verdict. A change must be more than a trivial one, watching or drift.

    `disagreement` is between the change that was measured and that of McRuer's model.
    """
    felt, share = found.felt_change or 0.0, found.failure_share or Estimate(0.0)
    if felt < LEAST_FELT_CHANGE:
        reason = (
            f"The pilot could hardly feel the failure: the aircraft's answer to the stick changed by only "
            f"{felt:.0%}. Either the controller hides the failure, or it is too small."
        )
        return replace(found, reason=reason, next_step=WHAT_TO_FLY)
    # The second test holds where the first fails: with little data the misfit is far from a parabola.
    p_change = max(_p_of_trivial_change(response.tested, trivial_change(response)), response.p_unchanged)
    beyond = share.value - LEAST_AT_FAILURE / (response.size or LEAST_AT_FAILURE)
    p_drift = float(ndtr(-Z_95 * beyond / (share.high - share.value or np.inf)))
    is_doubtful = not response.with_disturbance and disagreement > MOST_UNCONFIRMED * response.size
    if is_doubtful and max(p_change, response.p_watching) < alpha:
        reason = (
            "The stick seems to answer the error differently after the failure, but not as it does when a "
            "pilot changes their gain or lead. A fixed pilot who sees more than the error can look so."
        )
        return replace(found, reason=reason, next_step=FLY_DISTURBED)
    found = replace(found, p=max(p_change, response.p_watching, p_drift))
    if max(p_change, response.p_watching, p_drift) < alpha:
        return _shown(found)
    if p_change < alpha <= response.p_watching:
        reason = (
            "The stick answers the error differently after the failure. But a pilot who does not change, and "
            "who watches the aircraft as well as the error, could look the same."
        )
        return replace(found, reason=reason, next_step=FLY_DISTURBED)
    allowance = np.sqrt(chdtri(1, 0.05) * np.linalg.eigvalsh(response.factor.covariance)[-1])
    largest, limit = response.size + allowance, min(LARGEST_MISSED_CHANGE, felt)
    if p_change < alpha:
        return _drifting(found, response.size * max(-share.low, share.high), limit)
    if largest < limit:
        reason = (
            f"The failure changed the aircraft's answer to the stick by {felt:.0%}, and the pilot's response "
            f"changed by {largest:.0%} at most, if at all."
        )
        return replace(found, shown=False, reason=reason)
    reason = "No change stands clear of the remnant, but the flights are too few to rule a large one out."
    advice = " A disturbance beside the target (task.disturbance_gain = 1) makes each flight count for more."
    return replace(found, reason=reason, next_step=FLY_MORE + advice * (not response.with_disturbance))


def _shown(found: Adaptation) -> Adaptation:
    reason, undone = f"At the failure, {_change_text(found)}.", found.compensation
    if undone and undone.low > 0:
        share = f"about {undone.value:.0%} of" if undone.value < 1 else "all of"
        return replace(
            found,
            shown=True,
            compensated=True,
            reason=f"{reason} That makes up for {share} the change in the aircraft.",
        )
    if undone and undone.high < 0:
        reason += " That adds to the change in the aircraft, so the pilot did not compensate for it."
        return replace(found, shown=True, compensated=False, reason=reason)
    return replace(
        found, shown=True, reason=f"{reason} That is not shown to make up for the change in the aircraft."
    )


def _drifting(found: Adaptation, largest: float, limit: float) -> Adaptation:
    """`largest` is the most that the failure itself can have changed the pilot by."""
    share, start = found.failure_share, f"In the course of a flight, {_change_text(found)}."
    if share and share.high < 1 and largest < limit:
        reason = (
            f"{start} But that is a drift, as from tiring or warming up. The change at the failure itself is "
            f"{largest:.0%} at most, if there is any."
        )
        return replace(found, shown=False, drifts=True, reason=reason)
    reason = f"{start} But that may be a drift, as from tiring or warming up, and not due to the failure."
    return replace(found, drifts=True, reason=reason, next_step=FLY_CONTROLS)


def _change_text(found: Adaptation) -> str:
    gain, lead, parts = found.gain_ratio or Estimate(1), found.lead_deg or Estimate(0), []
    if lead.low > 0 or lead.high < 0:
        parts.append(f"lead {'rose' if lead.value > 0 else 'fell'} by {abs(lead.value):.0f} deg")
    if gain.low > 1 or gain.high < 1 or not parts:
        parts.append(f"gain at 2 rad/s {'rose' if gain.value > 1 else 'fell'} by {abs(gain.value - 1):.0%}")
    return f"the pilot's {' and their '.join(parts)}"


def _p_of_trivial_change(factor: Factor, trivial: float) -> float:
    """Against the likeliest of all the changes that are too small to count."""
    moved = factor.value - [1, 0]
    if np.hypot(*moved) <= trivial or not np.linalg.det(factor.covariance) > 0:
        return 1.0
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    beyond = moved[:, None] - trivial * np.array([np.cos(angles), np.sin(angles)])
    # In standard errors: from the edge of the trivial changes, and from that edge to no change at all.
    distance = np.sqrt((beyond * np.linalg.solve(factor.covariance, beyond)).sum(axis=0).min())
    radius = trivial / np.sqrt(np.linalg.eigvalsh(factor.covariance)[-1])
    return float(1 - chndtr((radius + distance) ** 2, 2, radius**2))
