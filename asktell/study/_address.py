"""What a server and its clients agree on before the first request: the URL, the token and the study's name."""

from collections.abc import Mapping

MAX_BYTES = 16 * 2**20  # of a request
TOKEN_VARIABLE = "ASKTELL_TOKEN"
STUDY_HEADER = "asktell-study"  # the identity of the study that the client opened


def is_url(place: object) -> bool:
    return isinstance(place, str) and place.lower().startswith(("http://", "https://"))


def token_from(variables: Mapping[str, str], name: str) -> str:
    """Empty if it is not set. No error shows it."""
    token = variables.get(name, "").strip()
    if not all("!" <= character <= "~" for character in token):
        raise ValueError(f"{name} may hold only ASCII letters, digits and punctuation")
    return token
