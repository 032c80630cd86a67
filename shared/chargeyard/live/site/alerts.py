"""Whatever needs a person: one alert for each kind and subject, until its cause is gone."""

from collections.abc import Iterable

from chargeyard.live.answer import Alert, AlertKind
from chargeyard.live.site.state import SiteState

# An odd reading has no end of its own, so its alert stands this long after the last.
_NOTICE_SECONDS = 3600
# Readings may name any id, and the state must stay bounded.
_MOST_NOTICES = 200


def raise_alert(state: SiteState, kind: AlertKind, subject_id: str, detail: str) -> None:
    """Raise an alert that stands until it is cleared. One that stands keeps its first words."""
    _add(state, Alert(kind, subject_id, detail, state.now))


def clear_alert(state: SiteState, kind: AlertKind, subject_id: str) -> None:
    """End an alert, if it stands."""
    if state.alerts and (key := _key(kind, subject_id)) in state.alerts:
        del state.alerts[key]
        state.alert_changes += 1


def notice(state: SiteState, kind: AlertKind, subject_id: str, detail: str, now: float) -> None:
    """Raise or prolong an alert that lapses by itself."""
    key = _key(kind, subject_id)
    _add(state, Alert(kind, subject_id, detail, now))
    state.notices.pop(key, None)
    state.notices[key] = now + _NOTICE_SECONDS
    if len(state.notices) > _MOST_NOTICES:
        _drop_oldest(state)


def lapse(state: SiteState, now: float) -> None:
    """End the alerts whose time is up."""
    while state.notices and next(iter(state.notices.values())) <= now:
        _drop_oldest(state)


def _drop_oldest(state: SiteState) -> None:
    key = next(iter(state.notices))
    del state.notices[key], state.alerts[key]


def set_aside(state: SiteState, subject_id: str, why: str) -> None:
    """Say that a reading was not believed."""
    notice(state, AlertKind.READING_SET_ASIDE, subject_id, why, state.now)


def replace_alerts(state: SiteState, kind: AlertKind, details: Iterable[tuple[str, str]]) -> None:
    """Make these subjects, each with its words, the only ones with an alert of this kind."""
    wanted = dict(details)
    for alert in list(state.alerts.values()):
        if alert.kind == kind and alert.subject_id not in wanted:
            clear_alert(state, kind, alert.subject_id)
    for subject_id, detail in wanted.items():
        if (standing := state.alerts.get(key := _key(kind, subject_id))) is None:
            raise_alert(state, kind, subject_id, detail)
        elif standing.detail != detail:
            state.alerts[key] = standing._replace(detail=detail)


def _add(state: SiteState, alert: Alert) -> None:
    if (key := _key(alert.kind, alert.subject_id)) not in state.alerts:
        state.alerts[key] = alert
        state.alert_changes += 1


def _key(kind: AlertKind, subject_id: str) -> str:
    return f"{kind} {subject_id}"
