"""Reads `Real`, `Integer` and `Choice` as they are written after `--param`, in TOML or in JSON."""

import dataclasses
import json
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from asktell._base.tables import fold, is_number, parse_number
from asktell._base.text import as_text
from asktell.space import Choice, Integer, Real

Parameter = Real | Integer | Choice

MAX_NAMES = 100_000
_FORMS = "write LOW:HIGH, with :log, :int or :step=SIZE after it if needed, or choices like relu,tanh"
_NUMBER = r"[-+−]?\.?\d[\d.]*+(?:[eEdD][-+]?\d+)?"
_FLAG = r"(?:log|int|real|step\s*=.*)"
# Parts of a comma-separated list that show it to be a range in another spelling.
_RANGE_PART = re.compile(
    rf"\.{{2,}}|…|{_NUMBER}\s*(?:…|\s+to\s+)\s*{_NUMBER}|[-+]?[\d.]*\d\s*\.{{2,}}\s*{_NUMBER}|.*\d\s*:\s*{_FLAG}(?::.*)?|step\s*=.*",
    re.IGNORECASE,
)


def read_parameters(
    specs: Mapping[str, Any], present: Mapping[str, Parameter] | None = None
) -> dict[str, Parameter]:
    """`w[3]` stands for w0 to w2. `present` has the parameters that an edit changes."""
    parameters: dict[str, Parameter] = {}
    for key, spec in specs.items():
        try:
            vector = key not in (present or {}) and re.fullmatch(r"(.+)\[(\d+)\]", key)
            for name in numbered(vector[1], int(vector[2]), 0) if vector else [key]:
                old = (present or {}).get(name)
                is_unusable = old is None and (re.search(r"[{}]", name) or not name.isprintable())
                if name in parameters or is_unusable:
                    raise ValueError(f"the name {name!r} is taken, or holds braces or control characters")
                parameters[name] = _read_parameter(spec, old)
        except ValueError as error:
            raise ValueError(f"parameter {key}: {error}") from None
    return parameters


def numbered(stem: str, count: int, first: int) -> list[str]:
    if not 1 <= count <= MAX_NAMES:
        raise ValueError(f"the count must be from 1 to {MAX_NAMES}, not {count}")
    return [f"{stem}{first + i}" for i in range(count)]


def spell(parameter: Parameter) -> str:
    """The parameter as `--param` takes it."""
    if isinstance(parameter, Choice):
        parts = [",".join(map(as_text, parameter.options))]
    else:
        is_integer = isinstance(parameter, Integer)
        parts = [repr(bound).removesuffix(".0") for bound in (parameter.lower, parameter.upper)]
        parts += ["int"] * is_integer + ["log"] * parameter.log
        parts += [f"step={parameter.step!r}"] * (parameter.step != (1 if is_integer else None))
    return ":".join(parts + [f"when={parameter.when}"] * (parameter.when is not None))


def _read_parameter(spec: Any, old: Parameter | None) -> Parameter:
    if isinstance(spec, Real | Integer | Choice):
        return spec
    if isinstance(spec, Mapping):
        return _from_table(spec)
    if old is not None and not isinstance(spec, str | list):
        return _fixed(old, spec, old.when)
    if not isinstance(spec, str):
        # [0, 1] could be a range or two choices.
        raise ValueError(f'{spec!r} is unclear: write "LOW:HIGH", or {{ choices = [...] }}')
    text, *condition = re.split(r":\s*when\s*=", spec, maxsplit=1, flags=re.IGNORECASE)
    when = (condition[0].strip() or None) if condition else getattr(old, "when", None)
    if condition and old is None and when is None:
        raise ValueError("a condition must follow when=")
    if old is not None and (not set(",:") & set(text) or (isinstance(old, Choice) and text in old.options)):
        return _fixed(old, read_value(old, text.strip()), when)
    if "," not in text:
        return _range(text, old, when)
    words = [word.strip() for word in text.split(",")]
    _refuse_range(text, words)
    known = {as_text(option): option for option in old.options} if isinstance(old, Choice) else {}
    return _choice([known[word] if word in known else _read_word(word) for word in words], when)


def _from_table(spec: Mapping[str, Any]) -> Parameter:
    if set(spec) - {"when"} == {"choices"} and isinstance(spec["choices"], list):
        return _choice(spec["choices"], spec.get("when"))
    if not {"lower", "upper"} <= set(spec) <= {"lower", "upper", "log", "int", "step", "when"}:
        raise ValueError("its table takes lower, upper, log, int, step and when, or choices and when")
    if not isinstance(spec.get("int", False), bool):
        raise ValueError("int is true or false")
    return (Integer if spec.get("int") else Real)(**{key: spec[key] for key in spec if key != "int"})


def _range(text: str, old: Parameter | None, when: str | None) -> Parameter:
    lower, upper, *flags = [*(part.strip() for part in text.lower().split(":")), *[""] * (":" not in text)]
    steps = [flag.partition("=")[2] for flag in flags if re.match(r"step\s*=", flag)]
    words = [flag for flag in flags if flag in ("log", "int", "real")]
    is_clear = len(steps) + len(words) == len(flags) and len(steps) < 2 and not {"int", "real"} <= set(words)
    if not is_clear or not all(map(is_number, [lower, upper, *steps])):
        raise ValueError(f"cannot read {text!r}: {_FORMS}")
    bounds: Any = {"lower": parse_number(lower), "upper": parse_number(upper), "when": when}
    if not flags and isinstance(old, Real | Integer):
        try:
            return dataclasses.replace(old, **bounds)
        except ValueError as error:
            advice = f"It is {spell(old)} now, and stays of that kind unless you add :real"
            raise ValueError(f"{error}. {advice}") from None
    kind: Any = Integer if "int" in words else Real
    return kind(**bounds, log="log" in words, step=parse_number(steps[0]) if steps else None)


def _fixed(old: Parameter, value: Any, when: str | None) -> Parameter:
    if isinstance(old, Choice):
        return Choice([old.options[old._index("its value", value)]], when)
    return dataclasses.replace(old, lower=value, upper=value, when=when)


def _refuse_range(text: str, words: list[str]) -> None:
    """Commas make choices, so a range that is written with one would silently become text."""
    with_colon = [bool(re.match(rf"{_NUMBER}\s*:\s*{_NUMBER}(:|$)", word)) for word in words]
    if any(with_colon) and not all(with_colon):
        raise ValueError(f"{text!r} seems to have decimal commas or thousands marks: write 0.5:1000")
    numbers = [is_number(word) for word in words]
    bracketed = [word for word in words if set("()[]{}") & set(word)]
    signs = [
        any(_RANGE_PART.fullmatch(word) for word in words if len(word) < 100),
        any(sum(map(word.count, "([{<")) != sum(map(word.count, ")]}>")) for word in bracketed),
        re.fullmatch(rf"<\s*{_NUMBER}\s*,\s*{_NUMBER}\s*>", text.strip()),
        all(numbers[:2]) and any(re.fullmatch(_FLAG, word, re.IGNORECASE) for word in words[2:]),
        re.search(r"(?<![\d.])[1-9]\d{0,2},000(?!\d)", text),
        any(numbers) and any(re.fullmatch(rf"{_NUMBER}(\s*;\s*|\s+){_NUMBER}", word) for word in words),
    ]
    if any(signs):
        raise ValueError(f"{text!r} looks like a range or a list in another spelling: {_FORMS}")


def _read_word(word: str) -> Any:
    """A choice is a number only if the program will be handed the same text: 16 is, 007 and 1.10 are not."""
    value = read_literal(word) if re.fullmatch(r"-?\d[\d.e+-]*", word) else word
    return value if repr(value) == word else word


def read_literal(text: str) -> Any:
    """A number, true, false, null or a list if it looks like one, else the text."""
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return parse_number(text) if is_number(text) else text


def _choice(options: list[Any], when: str | None) -> Choice:
    if any(option == "" or not isinstance(option, str | int | float) for option in options):
        raise ValueError("each choice must be a word, a number, true or false")
    if len(set(map(repr, options))) < len(options):
        raise ValueError("a choice is listed twice")
    return Choice(options, when)


def read_value(parameter: Parameter | None, word: str) -> Any:
    """The number or the option that a word names. A word that names no option is returned, for others to refuse."""
    if not isinstance(parameter, Choice):
        return parse_number(word)
    found = position(parameter, word)
    return word if found < 0 else parameter.options[found]


def position(choice: Choice, word: str) -> int:
    """Which option a word names, or -1. Spreadsheets turn true into TRUE, and 0.5 into 0,5."""
    texts = [unicodedata.normalize("NFC", as_text(option)) for option in choice.options]
    if word in texts:
        return texts.index(word)
    found = [i for i, text in enumerate(texts) if fold(text) == fold(word)]
    if not found and is_number(number := word.replace(",", ".")):
        value = parse_number(number)
        found = [i for i, text in enumerate(texts) if is_number(text) and parse_number(text) == value]
    return found[0] if len(found) == 1 else -1
