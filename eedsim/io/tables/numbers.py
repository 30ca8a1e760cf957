"""Numbers as spreadsheets, papers and people write them."""

import re

from eedsim.errors import InputError, notify

_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－⁻", "-")
    | dict.fromkeys("\xa0\u2009\u202f", " ")
    | dict.fromkeys("$€£₹¥\u200b")
    | {"’": "'", "∞": "inf", "＋": "+", "．": "."}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?:(?P<infinite>inf(?:inity)?)|"
    r"(?P<digits>[0-9]{1,3}(?:[ '][0-9]{3})++(?:[.,][0-9]++)?|[0-9]{1,3}(?:,[0-9]{3})++\.[0-9]++|"
    r"[0-9]{1,3}(?:\.[0-9]{3})++,[0-9]++|[0-9]++[.,]?[0-9]*+(?<!,)|[.,][0-9]++|[0-9]{1,3}(?:,[0-9]{3}){2,})"
    r"(?:(?:[ed]| ?[x×*·] ?10(?:\^|(?=[-⁰¹²³⁴-⁹])))(?P<exponent>[-+]?[0-9⁰¹²³⁴-⁹]{1,4}))?)",
    re.IGNORECASE | re.ASCII,
)
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,200 or 1.200
NOT_KNOWN = {"na", "n/a", "nan", "null", "<na>"}
_BLANKS = {"", "-", "--", "none", "nil", *NOT_KNOWN}
ERROR = re.compile(r"#(?:N/[AD]|NV|¡?[A-Z/0_]+[!?])|Err:[0-9]{3}")
_FIGURE = re.compile(
    r"(?i)(?:ca|approx|about)?[-+−~≈<>(*$., ]*+[0-9](?:[^_a-z]|approx|est[a-z]*|[a-z]{1,3}(?![a-z]))*+"
)
_IN_A_LIST = r"(?<![0-9.])-?(?:[0-9]++(?:[{marks}][0-9]++|\.)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def is_figure(cell: str) -> bool:
    """Return whether a cell is a number, or stands in the place of one, as "150*", "nan" and "#N/A" do."""
    return bool(
        _FIGURE.fullmatch(cell) or ERROR.fullmatch(cell) or is_number(cell) or (is_blank(cell) and cell.strip("-"))
    )


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty, or says so, as "-" and "n/a" do."""
    return len(cell) < 5 and (cell.translate(_PLAIN).lower() in _BLANKS)


def unambiguous(number: float) -> str:
    """Return a number as text that reads the same whatever the table's decimal mark."""
    text = repr(number).removesuffix(".0")
    return text + "0" if _AMBIGUOUS.fullmatch(text.lstrip("-")) else text


def decimal_mark(cells: list[str], delimiter: str, source: str) -> str | None:
    """Return the decimal mark that a table's numbers show, or else its delimiter's usual one; None if in doubt."""
    if "," not in "".join(cells) and delimiter in (",", ""):
        return "."
    matches = [match for cell in cells if ("," in cell or "." in cell) and (match := _match(cell))]
    if marks := {_own_mark(match["digits"]) for match in matches if not _is_ambiguous(match)} - {""}:
        return marks.pop() if len(marks) == 1 else None
    usual = "," if delimiter == ";" else "."  # spreadsheets write semicolons where the comma is the decimal mark
    doubtful = [match[0] for match in matches if _is_ambiguous(match)]
    if not all(usual in cell for cell in doubtful):
        return None
    if doubtful and delimiter not in (",", ""):
        if any(re.fullmatch("[1-9][0-9]{2}", cell) for cell in cells):
            return None  # beside 980, 1.200 may well be 1200
        notify(f"{source}: took the {usual!r} in {doubtful[0]!r} for a decimal mark, not a thousands separator")
    return usual


def parse_number(cell: str, mark: str | None) -> float:
    """Return a cell's value. The table's decimal mark, or None if unknown, decides what 1,200 and 1.200 mean."""
    if not (match := _match(cell)):
        raise InputError("allowed: a number")
    if match["infinite"]:
        return float(match["sign"] + "inf")
    digits = match["digits"]
    if not _is_ambiguous(match):
        mark = _own_mark(digits)
    elif mark is None:
        whole, fraction = re.split("[.,]", digits)
        raise InputError(f"that may mean {whole}{fraction} or {whole}.{fraction}0, so write it as one of these")
    kept = "".join("." if character == mark else character for character in digits if character in f"0123456789{mark}")
    return float(f"{match['sign']}{kept}e{(match['exponent'] or '0').translate(_SUPERSCRIPTS)}")


def parse_pairs(cell: str, mark: str | None) -> list[list[float]]:
    """Return the pairs in a cell such as "210-240; 350-380", "[210, 240] [350, 380]" or "210 to 240"."""
    text = re.sub(r"(?<=[0-9]) *(?:- +|to|~)| and ", " ", cell.translate(_PLAIN))
    number = re.compile(_IN_A_LIST.format(marks=".," if mark == "," and not re.search(r"[\[(]", text) else "."))
    numbers = [float(found.replace(",", ".")) for found in number.findall(text)]
    if len(numbers) % 2 or number.sub("", text).strip("-[](){},;:|/& \n"):
        raise InputError("allowed: pairs of numbers, such as '210-240; 350-380'")
    return [numbers[start : start + 2] for start in range(0, len(numbers), 2)]


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell.translate(_PLAIN).strip()) if len(cell) < 400 else None


def _is_ambiguous(match: re.Match[str]) -> bool:
    return not match["exponent"] and bool(_AMBIGUOUS.fullmatch(match["digits"] or ""))


def _own_mark(digits: str) -> str:
    last = digits.rstrip("0123456789")[-1:]
    return last if last in (".", ",") and digits.count(last) == 1 else ""
