"""Telling the address of a served study from the path of a file."""


def is_url(place: object) -> bool:
    return isinstance(place, str) and place.lower().startswith(("http://", "https://"))
