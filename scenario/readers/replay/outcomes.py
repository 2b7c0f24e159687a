"""What the values of a column of outcomes mean: by HTTP, gRPC or DNS, or as plain words."""

import re
from http import HTTPStatus

from ....base.tables.headings import heading
from ....base.tables.numbers import is_amount, is_flag, is_missing, is_number, to_amount, to_number

# For each value, whether it is a success, or None if that is not known.
Verdicts = dict[str, bool | None]

_SUCCESS = re.compile("ok|success(ful)?|succeeded|pass(ed)?|up|done|no[ _]?error", re.IGNORECASE)
_FAULT = "time[d _-]*out|fail(ed|ure)?|error|lost|unreach(able)?|refused|dropped"
_FAILURE = re.compile(
    rf"{_FAULT}|no (reply|answer|response)|^(ko|err|loss|drop|down|\*)$", re.IGNORECASE
)
# A phrase such as `no errors` or `ok after timeout` has a word for failure, and is none.
_DENIAL = re.compile(rf"^#|^ok|succe|free$|\b(no|not|non|without|0)[ _-]?({_FAULT})", re.IGNORECASE)
_HTTP = re.compile(
    r"(http\S*[ _]?)?(?P<code>[1-5]\d\d|[1-5]xx)(\.0+|[ :-]+[a-z].*)?", re.IGNORECASE
)
_GRPC_FAILURES = (
    "CANCELLED CANCELED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS "
    "PERMISSION_DENIED RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED "
    "INTERNAL UNAVAILABLE DATA_LOSS UNAUTHENTICATED"
)
_DNS_FAILURES = "FORMERR SERVFAIL NXDOMAIN NOTIMP REFUSED YXDOMAIN YXRRSET NXRRSET NOTAUTH NOTZONE"
_STANDARD_FAILURES = {
    *map(heading, f"{_GRPC_FAILURES} {_DNS_FAILURES}".split()),
    *(heading(status.phrase) for status in HTTPStatus if status >= 400),
}

# The names of columns. k6 writes its flag under a prefix that depends on the format.
SAYS_SUCCESS = re.compile(
    "(is|was)?(ok|up|success(ful)?|succeeded|passed|reachable|alive|delivered)"
    "|.*(?<!un)expectedresponse"
)
SAYS_FAILURE = re.compile(
    "(is|has|was)?(fail(ed|ure)?|err(ors?)?|exception|timed?out|lost|dropped)(message|msg|type)?"
    "|(?P<code>(err(or)?|exit|return)(code|status)|errno)"
)
_ZERO_IS_SUCCESS = re.compile(".*grpc(status|code|statuscode)|(dns)?rcode")
SAYS_STATUS = re.compile(
    f".*(status(code)?|(response|resp|http)code|result|outcome)|code|response"
    f"|{_ZERO_IS_SUCCESS.pattern}"
)


def is_failure(cell: str) -> bool:
    """A word such as `timeout`, or a phrase with one."""
    return _FAILURE.search(cell) is not None and not _DENIAL.search(cell)


def is_value(cell: str) -> bool:
    return is_amount(cell) or is_failure(cell)


def is_outcome(cell: str) -> bool:
    """Just such a word as `OK` or `timeout`, which seldom means anything else."""
    return bool(_SUCCESS.fullmatch(cell) or _FAILURE.fullmatch(cell))


def http_codes(cells: set[str]) -> set[float]:
    """Empty unless 200 is there, and all are codes. Clients write 0 where no answer came."""
    codes = {to_number(_code(cell) or cell) for cell in cells if not is_missing(cell)}
    return codes if 200 in codes and codes <= {0, *HTTPStatus} else set()


def verdicts(name: str, cells: set[str]) -> Verdicts:
    """For a column with this name and these values."""
    said = {cell for cell in cells if not is_missing(cell)}
    numbers = set(map(to_number, filter(is_number, said)))
    if SAYS_SUCCESS.fullmatch(name) and all(map(is_flag, said)):
        return {cell: to_amount(cell) == 1 for cell in cells}
    if (errors := SAYS_FAILURE.fullmatch(name)) and (errors["code"] or numbers <= {0, 1}):
        fine = {cell for cell in said if to_amount(cell) == 0 or _SUCCESS.fullmatch(cell)}
        return {cell: cell in fine or cell not in said or cell == "()" for cell in cells}
    words = {cell: _verdict(cell) for cell in cells}
    are_codes = all(number <= 0 or number in range(100, 600) for number in numbers)
    if are_codes and any(_code(cell).startswith("2") for cell in said):
        # Among HTTP's codes, anything else stands where no answer came.
        return {cell: bool(verdict) for cell, verdict in words.items()}
    if _ZERO_IS_SUCCESS.fullmatch(name) or (numbers == {0} and not any(words.values())):
        words |= {cell: to_number(cell) == 0 for cell in said if is_number(cell)}
    # Some logs name only failures.
    return words | dict.fromkeys(() if any(words.values()) else cells - said, True)


def _code(cell: str) -> str:
    return found["code"] if (found := _HTTP.fullmatch(cell)) else ""


def _verdict(cell: str) -> bool | None:
    if code := _code(cell):
        return code < "400"
    if _SUCCESS.fullmatch(word := cell.removeprefix("StatusCode.")):
        return True
    return False if heading(word) in _STANDARD_FAILURES or is_failure(word) else None
