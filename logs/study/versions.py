"""Notice that a study has changed since it was last flown, and say how."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from logs.study.load import SCENARIO_GROUPS, Study, with_todays_defaults
from logs.study.progress import Progress, Version
from rt_loop.scenario.overrides import flatten

LONGEST_VALUE = 70


def history(participants: Iterable[Progress]) -> list[Version]:
    """Oldest first. Two computers may have stored one version under two digests, if one was upgraded."""
    stored: dict[tuple[int, str], Version] = {}
    versions = [version for progress in participants for version in progress.versions]
    for version in sorted(versions, key=lambda version: (version.number, version.utc)):
        stored.setdefault((version.number, version.digest), version)
    found: list[Version] = []
    for version in stored.values():
        twins = (one for one in found if one.number == version.number)
        if all(differences(twin.definition, version.definition) for twin in twins):
            found.append(version)
    return found


def current_digests(study: Study, progress: Progress) -> set[str]:
    """Those of a participant's versions that mean the same as the study file does today."""
    return {one.digest for one in progress.versions if not differences(one.definition, study.definition)}


def version_name(study: Study, participants: Iterable[Progress]) -> str:
    """An unchanged study keeps the digest that it was flown under, although new keys would give another."""
    latest = history(participants)[-1:]
    unchanged = latest and not differences(latest[0].definition, study.definition)
    return latest[0].digest if unchanged else study.version


def unaccepted_changes(study: Study, participants: Iterable[Progress]) -> list[str]:
    versions = history(participants)
    return differences(versions[-1].definition, study.definition) if versions else []


def upgrade_cautions(participants: Iterable[Progress]) -> list[str]:
    """What differs for a person since the study began, although no key says so."""
    versions = history(progress for progress in participants if not progress.simulated)
    if all("display" in scenario for one in versions for scenario in one.definition["condition"].values()):
        return []
    return [
        "this study was begun with a pilotloop whose display and mouse gains followed the window's size. Any "
        "trial flown with this one has the gains of the scenario's [display] table; docs/flying.md says how "
        "to match them"
    ]


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """A line for each key. A change that several conditions share is said once."""
    old, new = with_todays_defaults(old), with_todays_defaults(new)
    plain = [{key: table[key] for key in table if key not in SCENARIO_GROUPS} for table in (old, new)]
    places = defaultdict(list)
    for group in SCENARIO_GROUPS:
        before, after = old.get(group, {}), new.get(group, {})
        for name in (name for name in before if name in after):
            for change in _changed_keys(before[name], after[name]):
                places[change].append(f"{group} {name}")
    return [*_changed_keys(*plain), *(f"{change} ({', '.join(where)})" for change, where in places.items())]


def _changed_keys(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    before, after = ({key: value for key, value in flatten(one).items() if value != {}} for one in (old, new))
    return [
        _change(key, before.get(key), after.get(key))
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _change(key: str, *values: Any) -> str:
    texts = ["not set" if value is None else json.dumps(value, ensure_ascii=False) for value in values]
    start = 0
    if max(map(len, texts)) > LONGEST_VALUE:  # show the part in which they differ
        alike = next((place for place, (a, b) in enumerate(zip(*texts, strict=False)) if a != b), 0)
        start = max(alike - LONGEST_VALUE // 3, 0)
    stop = start + LONGEST_VALUE
    was, now = ("…" * bool(start) + text[start:stop] + "…" * (len(text) > stop) for text in texts)
    return f"{key} was {was} and is now {now}"
