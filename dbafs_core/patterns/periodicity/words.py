"""Lags of hourly series in plain words."""

DAY_HOURS = 24
WEEK_HOURS = 168
# Once the last hour is known, "yesterday, an hour later" often says more than the same hour does.
NEAR_HOURS = 2
RECENT_HOURS = 6


def rhythm_of(lag_hours: int) -> str:
    """Which of "recent", "daily", "weekly" and "other" a lag stands for."""
    days, offset = _nearest_day(lag_hours)
    if days and abs(offset) <= NEAR_HOURS:
        return "daily" if days % 7 else "weekly"
    return "recent" if lag_hours <= RECENT_HOURS else "other"


def lag_in_words(lag_hours: int) -> str:
    """For instance "same hour last week" for 168, and "yesterday, an hour later" for 23."""
    days, offset = _nearest_day(lag_hours)
    if not days or abs(offset) > NEAR_HOURS:
        return "the hour before" if lag_hours == 1 else f"{lag_hours} hours before"
    day = {1: "yesterday", 7: "last week"}.get(days) or (
        f"{days} days ago" if days % 7 else f"{days // 7} weeks ago"
    )
    if not offset:
        return f"same hour {day}"
    hours = "an hour" if abs(offset) == 1 else f"{abs(offset)} hours"
    return f"{day}, {hours} {'earlier' if offset > 0 else 'later'}"


def proof_in_words(gap: float) -> str:
    if not gap:
        return "The lags are proved optimal."
    return f"Not proved optimal: other lags could lower the error by up to {gap:.2%}."


def _nearest_day(lag_hours: int) -> tuple[int, int]:
    days = round(lag_hours / DAY_HOURS)
    return days, lag_hours - days * DAY_HOURS
