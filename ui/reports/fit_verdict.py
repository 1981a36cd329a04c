"""What a fit comes to: the best model, whether the pilot adapts, and what to do next."""

from logs.analysis.adaptation import Adaptation
from logs.analysis.fit import Fit
from logs.analysis.fit.result import DELAY, Twins
from ui.reports.adaptation import HEADLINES
from ui.reports.compare_tables import shown
from ui.reports.description import Verdict
from ui.reports.judgement import Tone, accounts_for, against_ceiling, ceiling_text
from ui.reports.numbers import with_interval


def verdict(result: Fit) -> Verdict:
    own, best = result.held_out.vaf_command, result.ranking[0]
    name, vaf = (best.model, best.held_out.vaf_command) if result.best_model else (result.pilot.model, own)
    numbers = [
        (f"Held-out VAF, {name} model", shown(vaf, ".3f")),
        ("Ceiling of that VAF", ceiling_text(result.ceiling)),
    ]
    if name != result.pilot.model:
        numbers.append((f"Held-out VAF, {result.pilot.model} model", shown(own, ".3f")))
    if delay := result.estimates.get(DELAY):
        label = f"{'Effective delay' if result.delay_is_effective else 'Delay'}, {result.pilot.model} model"
        text = (
            "not determined" if delay.undetermined else with_interval(delay.value, delay.low, delay.high, "s")
        )
        numbers.append((label, text))
    if vaf is None:
        return Verdict("The fit could not be validated. The warnings say why.", "poor", numbers)

    judged, tone = against_ceiling(vaf, result.ceiling)
    parts = [
        _winner(result),
        f"On data that it was not fitted to, the {name} model {accounts_for(vaf)}.",
        judged,
        _adapts(result),
        f"Next step: {_next_step(result, tone)}",
        "Read the warnings before you quote these numbers." if result.warnings else "",
    ]
    doubtful = result.warnings or result.pilot.model not in _leaders(result)
    return Verdict(" ".join(filter(None, parts)), "caution" if doubtful and tone == "good" else tone, numbers)


def _leaders(result: Fit) -> list[str]:
    return [
        result.ranking[0].model,
        *(rival.model for rival in result.ranking if rival.clearly_worse is False),
    ]


def _winner(result: Fit) -> str:
    if not result.best_model:
        return ""
    best, *tied = _leaders(result)
    if not tied:
        return f"The {best} model predicts this pilot best, by more than noise explains."
    others = f"{', '.join(tied[:-1])} and {tied[-1]} models do" if tied[1:] else f"{tied[0]} model does"
    return f"The {best} model ranks first, but the {others} about as well."


def _adapts(result: Fit) -> str:
    shown_, twins = result.adaptation.shown, result.twins
    if shown_ is None:
        return HEADLINES[None]
    if not shown_:
        return f"{HEADLINES[False]} So these flights give no support to the adaptive model's learning."
    if twins is None:
        return HEADLINES[True]
    ending = {
        True: "and the adaptive model predicts this pilot better than its frozen twin does",
        False: "but the adaptive model predicts this pilot worse than its frozen twin does",
        None: "but the adaptive model does not predict this pilot clearly better than its frozen twin does",
    }
    return f"{HEADLINES[True].rstrip('.')}, {ending[twins.adaptive_is_better]}."


def _next_step(result: Fit, tone: Tone) -> str:
    if result.pilot.model not in _leaders(result):
        return f"fit again with --model {result.best_model} to get that model's values and intervals."
    if tone == "poor" and not result.best_model:
        return "rank the other models too, or free more keys with --free."
    if tone == "poor":
        return "look at the traces for what all the models miss, and try freeing more keys with --free."
    if result.adaptation.shown is None:
        advice = result.adaptation.next_step
        return f"to test adaptation, {advice[0].lower()}{advice[1:]}"
    if len(_leaders(result)) > 1:
        return "give more flights if you need to tell these models apart. Any of them predicts this task."
    return "save the model with --out, and test it on a task or a failure that it has not seen."


def twins_text(twins: Twins, found: Adaptation) -> str:
    outcome = {
        True: "The adaptive one is ahead by more than noise explains.",
        False: "The frozen one is ahead by more than noise explains.",
        None: "Neither is clearly ahead.",
    }
    text = (
        "The frozen twin is the adaptive model with its learning switched off. On the held-out data the "
        f"adaptive model has a VAF of {shown(twins.vaf_adaptive, '.3f')}, and the twin "
        f"{shown(twins.vaf_frozen, '.3f')}. {outcome[twins.adaptive_is_better]}"
    )
    if twins.adaptive_is_better and not found.shown:
        text += (
            " That is no sign that the pilot adapts: learning can also make up for what else the model lacks."
        )
    model = twins.predicted
    if found.shown is not None and model and model.shown is not None and model.gain_ratio and model.lead_deg:
        text += (
            " Measured as the pilot is, the adaptive model multiplies its gain by "
            f"{model.gain_ratio.value:.2f} and gains {model.lead_deg.value:z.1f} deg of lead."
        )
    return text
