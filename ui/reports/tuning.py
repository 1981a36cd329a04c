"""The report of `tune`."""

from functools import partial

from ui.reports import evaluation
from ui.reports import evaluation_words as words
from ui.reports.description import Details, Plot, Report, Section, Table, Text, Verdict
from ui.reports.evaluation_figures import search_figure
from ui.reports.evaluation_words import Result

RIVALS = {"untuned": "the untuned controller", "fixed": "fixed gains"}


def tuning_report(result: Result) -> Report:
    check, search = result["check"], result["search"]
    scores = " → ".join(words.label(check, name) for name in search["measures"])
    values = Table(
        ["Key", "Range", "Untuned", "Tuned"],
        [
            [
                key["key"],
                f"{key['low']:g} to {key['high']:g}" + " (logarithmic)" * key["logarithmic"],
                str(key["untuned"] if key["untuned"] is not None else "not set"),
                str(result["parameters"][key["key"]]),
            ]
            for key in result["keys"]
        ],
        f"The search tried {len(search['tried']):,} candidates on {search['runs']:,} draws, and ordered "
        f"them by: {scores}. The best {search['finalists']} met again on new draws. The verdict and the "
        "tables below come from a third set of draws, which had no part in the choice.",
        text_columns=2,
    )
    drawn = Plot("search", partial(search_figure, result), "Each candidate, on the draws of the search.")
    next_step = [Text(f"To fly it: {result['command']}")] if result["path"] else []
    return Report(
        "Tuned controller",
        f"{result['scenario']}, checked on {evaluation.pilots_text(check)}, with seed {check['seed']}",
        _verdict(result),
        [Section("Values", [values, *next_step, Details(lambda: [drawn])]), *evaluation.sections(check)],
        result["warnings"],
        [*evaluation.limits(check), "The search may miss a better controller, even within the ranges."],
    )


def _verdict(result: Result) -> Verdict:
    check, outcome = result["check"], result["against"]["untuned"]
    tuned = next(entry for entry in check["ranking"] if entry["name"] == "tuned")
    wins = {(win["winner"], win["loser"]): win for win in check["wins"]}
    is_unsafe = tuned["lost"]["mean"] > words.MOST_LOST
    opening = {"better": "Tuning helped.", "tie": "Tuning did not clearly help.", "worse": "Tuning did harm."}
    sentences = ["Even tuned, this controller is not safe to fly." if is_unsafe else opening[outcome]]
    for rival, how in result["against"].items():
        subject = "It" if len(sentences) > 1 else f"On {check['runs']:,} unseen draws the tuned controller"
        if how == "better":
            sentences.append(
                f"{subject} {words.reason(check, {**wins['tuned', rival], 'loser': RIVALS[rival]})}."
            )
        elif how == "tie":
            sentences.append(f"{subject} ties with {RIVALS[rival]}.")
        else:
            why = words.reason(check, {**wins[rival, "tuned"], "loser": "it"})
            sentences.append(f"{subject} is beaten by {RIVALS[rival]}: that controller {why}.")
    reversals = [one for one in check["reversals"] if "tuned" in (one["winner"], one["loser"])]
    sentences += [
        f"{words.losses({**tuned, 'name': 'It'})}.",
        *words.dependence({**check, "reversals": reversals}),
    ]
    if outcome != "better" and not is_unsafe:
        sentences.append("Keep the untuned values, or tune again with more --runs or other keys.")
    is_best = set(result["against"].values()) == {"better"} and not reversals
    return Verdict(
        " ".join(sentences), "poor" if is_unsafe or outcome == "worse" else "good" if is_best else "caution"
    )
