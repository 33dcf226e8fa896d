"""TOML as people save it, with errors of our own."""

import re
import tomllib
from typing import Any

from ..errors import InputError, LimitError

# What word processors put in place of spaces, quotes and the minus sign.
_WORD_PROCESSED = str.maketrans("\u00a0\u201c\u201d\u201e\u2018\u2019\u2212", ' """\'\'-')
# The time and memory that tomllib needs grow as the square of a dotted key's length.
_DEEP_KEY = re.compile(r"""(?m)^[ \t\[]*+(?:[-\w"' \t]++\.){20}""")


def parse_toml(text: str) -> dict[str, Any]:
    text = text.translate(_WORD_PROCESSED)
    if _DEEP_KEY.search(text):
        raise LimitError("a key is too deeply nested")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise LimitError("lists are too deeply nested") from None
    except ValueError as error:
        unquoted = "value" in str(error) or "Expected newline" in str(error)
        hint = "; put formulas, names and units in quotes" if unquoted else ""
        raise InputError(f"not valid TOML: {error!s:.150}{hint}") from None
