"""The TOML files of `nhjax study` and `nhjax plan`."""

import ast
import operator
import tomllib
from collections.abc import Callable, Collection, Mapping
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError, FitError
from nhjax._files import read_at_most
from nhjax._limits import MOST_FILE_BYTES
from nhjax.model.model_records import call, table

VERSION = 1
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
}


def run_file(path: str, function: Callable[..., Any]) -> Any:
    """Call `function` with the file's top-level keys as its arguments."""
    try:
        record = tomllib.loads(read_at_most(path, MOST_FILE_BYTES).decode("utf-8-sig"))
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not valid TOML in UTF-8: {error}.") from error
    if record.pop("version", VERSION) != VERSION:
        raise DataError(
            f"{path}: this nhjax reads version = {VERSION}. Upgrade it for a later one."
        )
    try:
        return call(function, record, path)
    except (DataError, FitError) as error:
        # The file's keys are named as Python's arguments are. No flag could stand in for one.
        kind = FitError if isinstance(error, FitError) else DataError
        raise kind(str(error)) from error


def flat(record: Any, argument: str, leaf: str | None = None) -> dict[str, Any]:
    """TOML reads the key 1.shape as a table in a table. Tables with the key `leaf` stay whole."""
    flattened: dict[str, Any] = {}
    for key, value in table(record, argument).items():
        if isinstance(value, dict) and leaf not in value:
            for inner_key, item in flat(value, argument, leaf).items():
                flattened[f"{key}.{inner_key}"] = item
        else:
            flattened[key] = value
    return flattened


def filled(record: Any, variables: Mapping[str, Any], texts: Collection[str] = ("type",)) -> Any:
    """`record`, with each text in a number's place worked out: variables and + - * / only.

    Under the keys in `texts`, text stays as it is.
    """

    def entry(key: str, value: Any) -> Any:
        if key in texts and isinstance(value, str):
            return value
        return filled(value, variables, texts)

    if isinstance(record, dict):
        return {key: entry(key, value) for key, value in record.items()}
    if isinstance(record, list):
        return [filled(value, variables, texts) for value in record]
    if isinstance(record, str):
        return _worked_out(record, variables)
    return record


def _worked_out(text: str, variables: Mapping[str, Any]) -> Any:
    """The value of some arithmetic. The text is parsed, and never run."""

    def value(node: ast.AST) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return number
            case ast.Name(name) if name in variables:
                return variables[name]
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(operand))
        raise SyntaxError

    try:
        return value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError) as error:
        raise DataError(
            f"{text!r} must be arithmetic (+ - * /) on the variables {check.listed(variables)}."
        ) from error
