"""The configuration file, and advice on one that cannot be read."""

import codecs
import re
import tomllib
from pathlib import Path

from pydantic import ValidationError

from tasks.config.document import Config
from tasks.config.instruments import TYPES
from tasks.errors import UsageError

_TEXT_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
# Each pattern is sought in the faulty line, with its quoted texts and its comment taken out.
_ADVICE = (
    (r"[“”‘’«»]", 'use straight quotes, as in "TRM", and not the curly ones of a word processor'),
    (
        r"=\s*[+-]?[\d.,]+\s*(?:%|bp)",
        'write a shock in quotes, as "+15%", and a weight as a fraction, as 0.15',
    ),
    (
        r"=\s*[+-]?\d+(?:,\d|\.\d+[.,]\d)",
        "write decimals with a point, as 0.5, and large numbers as 10000000 or 10_000_000",
    ),
    (
        r"(?:^\s*\[?|[{,])[\w. -]*(?:[^\W\x00-\x7f]|\w +\w)[\w. -]*[=\]]",
        'put a name that has spaces or accents in quotes, as "TES 5 años"',
    ),
    (
        r"=\s*(?!true\b|false\b)[^\W\d]",
        'put text in quotes, as "COP", and write true and false in lower case',
    ),
)

__all__ = ["Config", "faults", "load_config"]


def advice_on(error: tomllib.TOMLDecodeError, text: str) -> str | None:
    """How to mend the line of `text` that `error` names. The line is not quoted: it may hold a secret."""
    if "'\\'" in str(error) or "hex" in str(error):
        return "write a Windows path in single quotes"
    if not (place := re.search(r"at line (\d+)", str(error))):
        return None
    line = _TEXT_OR_COMMENT.sub('""', text.split("\n")[int(place[1]) - 1])
    return next((advice for pattern, advice in _ADVICE if re.search(pattern, line)), None)


def load_config(path: Path | str) -> Config:
    """Read and validate a TOML configuration, or raise a `UsageError` that names the key at fault."""
    path = Path(path).expanduser().absolute()
    try:
        text = _decode(path.read_bytes())
        config = Config.model_validate(tomllib.loads(text))
    except FileNotFoundError:
        raise UsageError(
            f"there is no configuration at {path}. If you have one, go to its folder or name it with "
            "--config. If not, write one with `tailwatch init`, followed by the name of your file of prices"
        ) from None
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise UsageError(f"{path} mixes text encodings or is not text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        hint = f"; {advice}" if (advice := advice_on(error, text)) else ""
        raise UsageError(f"{path} is not valid TOML: {error}{hint}") from None
    except ValidationError as error:
        raise UsageError(f"{path}: {faults(error)}") from None
    config._folder = path.parent
    if config.published in config.database.parents:
        raise UsageError(f"{path}: store.path must lie outside store.publish, which BI tools open")
    return config


def _decode(raw: bytes) -> str:
    """TOML must be UTF-8, but Notepad and PowerShell also write UTF-16 and Windows-1252, so accept those."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        # The file is partly UTF-8. Reading it as Windows-1252 would garble that part.
        if not raw.decode("utf-8", errors="ignore").isascii():
            raise
        return raw.decode("cp1252")


def faults(error: ValidationError) -> str:
    """One line for each fault.

    Values are not shown unless a check quotes them, because a value may be a secret.
    """
    lines = []
    for fault in error.errors():
        place = fault["loc"]
        # pydantic puts an instrument's type after its name.
        key = ".".join(map(str, place[:2] + place[3:] if place[:1] == ("instruments",) else place))
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] in ("union_tag_invalid", "union_tag_not_found"):
            message = f"type must be one of {', '.join(TYPES)}"
        lines.append(f"{key}: {message}" if key else message)
    return "\n  ".join(lines)
