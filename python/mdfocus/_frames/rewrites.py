"""Bring the rarer spellings of a time to the usual form: a date, then hours, a colon and minutes.

Each pattern means the same to Python and to Arrow, which rewrites a whole column at a time.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TypeAlias

Rule: TypeAlias = tuple[str, str]

_DATE = r"^(\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}[ T_,-]+|\d{8}[ T_-]?)"
_HALF = r" ?[AaPp][Mm]"

_RULES: tuple[Rule, ...] = (
    # '2025-03-14 09:30, which keeps a spreadsheet from converting it
    (r"^'", ""),
    # 2025:03:14 09:30:00
    (r"^(\d{4}):(\d\d):(\d\d) ", r"\1-\2-\3 "),
    # 14/Mar/2025:09:30:00 +0100 and 14MAR2025:09:30:00
    (r"^(\[?\d\d/?[A-Za-z]{3}/?\d{4}):", r"\1 "),
    # 20250314T093000Z and 14.03.2025 09.30.00
    (_DATE + r"(\d\d?)[.-]?(\d\d)[.-]?(\d\d)([^:]*)$", r"\1\2:\3:\4\5"),
    # 2025-03-14_0930 and 14/03/2025 09h30
    (_DATE + r"(\d\d?)[.h-]?(\d\d)([^:]*)$", r"\1\2:\3\4"),
    # 2025-03-14T09 and 03/14/2025 9 PM
    (_DATE + rf"(\d\d?)(|Z|{_HALF})$", r"\1\2:00\3"),
    # 20250314 and the time that the rules above have left next to it
    (r"^(\d{8})(\d\d:)", r"\1 \2"),
    # 09:30:00:250
    (r"(\d:\d\d:\d\d):(\d{3})$", r"\1.\2"),
    # 9:30 PM, Mar 14, 2025
    (rf"^(\d\d?:[\d:.]+(?:{_HALF})?),? +([A-Za-z ,]*\d.*[-/. ]\d{{2,4}})$", r"\2 \1"),
    # Fri Mar 14 09:30:00 UTC 2025
    (r"^(\D+\d\d?) (\d\d?:\d\d.*) (\d{4})$", r"\1 \3 \2"),
    # Mar-25, as a spreadsheet shows a month
    (r"^([A-Za-z]{3})[-'](\d\d)$", r"1 \1 \2"),
)


def needed(examples: Iterable[str]) -> list[Rule]:
    """The rules that change any of these labels, in the order in which they apply."""
    texts, rules = list(examples), []
    for rule in _RULES:
        if any(re.search(rule[0], text) for text in texts):
            texts = [re.sub(*rule, text) for text in texts]
            rules.append(rule)
    return rules
