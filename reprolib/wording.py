"""Counts and times in words."""


def count(number: int, one: str, many: str = "") -> str:
    """Such as "1 trial" or "3 trials"."""
    if number == 1:
        return f"1 {one}"
    return f"{number} {many or one + 's'}"


def duration(seconds: float) -> str:
    if seconds > 5400:
        return f"{seconds / 3600:.1f} hours"
    if seconds > 90:
        return f"{seconds / 60:.1f} minutes"
    return count(max(round(seconds), 1), "second")
