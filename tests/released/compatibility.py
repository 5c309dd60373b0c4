"""What may differ between a record and the present."""


def broken_promises(released, now, place=(), closed=False):
    """A mapping may gain keys, and a list members. But `positional` may grow only at its end, and
    the lists at or below `requires` and `gives` may only shrink."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key in now:
                below = closed or key in ("requires", "gives")
                yield from broken_promises(value, now[key], (*place, key), below)
            else:
                yield _at((*place, key), "is gone")
    elif isinstance(released, list) and isinstance(now, list):
        if place[-1] == "positional":
            if now[: len(released)] != released:
                yield _at(place, f"was {released}, and is {now}")
        elif closed:
            yield from (_at(place, f"has gained {x!r}") for x in now if x not in released)
        else:
            yield from (_at(place, f"has lost {x!r}") for x in released if x not in now)
    elif released != now:
        yield _at(place, f"was {released!r}, and is {now!r}")


def changed_fields(released, now, place=()):
    """An object in a reply may gain fields, at any depth. All else must be equal."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key in now:
                yield from changed_fields(value, now[key], (*place, key))
            else:
                yield _at((*place, key), "is gone")
    elif isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        for index, pair in enumerate(zip(released, now, strict=True)):
            yield from changed_fields(*pair, (*place, index))
    elif released != now or isinstance(released, bool) != isinstance(now, bool):
        yield _at(place, f"was {released!r}, and is {now!r}")


def _at(place, complaint):
    return f"{' > '.join(map(str, place))} {complaint}"
