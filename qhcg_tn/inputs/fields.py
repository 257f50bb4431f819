"""The metadata of the fields of `Settings` and `Record`, and the signatures that are built from it.

A setting is declared once, as a dataclass field with an `About`. Functions such as `evolve` get
their parameters and the text of their docstrings from those fields.
"""

import dataclasses
import functools
import inspect
import textwrap
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

Value = TypeVar("Value")
Result = TypeVar("Result")
Given = ParamSpec("Given")
# The `outside_key` of a setting such as `threads`.
RUNNING = "it says how to run, and changes no result"


@dataclass(frozen=True)
class Option:
    """How `qhcg run` takes a field."""

    help: str
    kind: type = str
    metavar: str | None = None
    listed: bool = False  # whether it takes several values, with commas between them
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class About:
    """All that the package needs to know of a field.

    Attributes:
        doc: Its line in the docstring of each function that takes it.
        option: Its option on the command line, if it has one.
        check: Refuses a bad value, and returns a good one in its one standard form.
        label: The checked value as a number or text, for attributes and figures.
        coordinate: The same for the axis of a sweep, if it differs.
        phrase: How the summary of a run mentions a value other than the default.
        swept: Whether a sweep takes a list of values. These fields label a dataset. One that says
            how to run is not swept.
        always_labelled: Whether a dataset states it even at its default.
        named: Whether its text may be the name of a file.
        is_list: Whether a sweep was given several values, where a single value is a list too.
        outside_key: Empty if it is stored, and hashed into the key that identifies a case of a
            sweep. Otherwise the reason why it need not be.
        called: Its name outside `evolve`, if that differs.
    """

    doc: str
    option: Option | None = None
    check: Callable[[Any], Any] = lambda value: value
    label: Callable[[Any], Any] = lambda value: value
    coordinate: Callable[[Any], Any] | None = None
    phrase: str = ""
    swept: bool = True
    always_labelled: bool = False
    named: bool = False
    is_list: Callable[[Any], bool] | None = None
    outside_key: str = ""
    called: str = ""


def described(default: Value, *values: Any, **named: Any) -> Value:
    """A dataclass field with this default. The other arguments are those of `About`."""
    named.setdefault("swept", named.get("outside_key") != RUNNING)
    return dataclasses.field(default=default, metadata={"about": About(*values, **named)})


def abouts(record: type) -> dict[str, About]:
    return {field.name: field.metadata["about"] for field in dataclasses.fields(record)}


def with_fields(text: str | None, record: type, names: Collection[str]) -> str | None:
    """Replace {fields} in a docstring by the line of each of `names` that it does not describe."""
    if not text:  # which `python -OO` removes
        return text
    indent = " " * (text.index("{fields}") - text.rindex("\n", 0, text.index("{fields}")) - 1)
    lines = (
        textwrap.fill(
            f"{name}: {about.doc}", 100, initial_indent=indent, subsequent_indent=indent + "    "
        )
        for name, about in abouts(record).items()
        if name in names and f"  {name}: " not in text
    )
    return text.replace("{fields}", "\n".join(lines).lstrip())


def takes(
    record: Callable[Given, Value], without: Collection[str] = ()
) -> Callable[[Callable[[Value], Result]], Callable[Given, Result]]:
    """Turn f(record) into a function whose parameters are the record's fields, bar `without`."""
    fields = [x for name, x in inspect.signature(record).parameters.items() if name not in without]

    def decorate(function: Callable[[Value], Result]) -> Callable[Given, Result]:
        @functools.wraps(function)
        def by_fields(*values: Given.args, **named: Given.kwargs) -> Result:
            bound(by_fields, *values, **named)  # so that a bad call is reported under its name
            return function(record(*values, **named))

        present(by_fields, record, fields)  # type: ignore[arg-type]
        return by_fields

    return decorate


def present(
    function: Callable[..., object], record: type, parameters: Sequence[inspect.Parameter]
) -> None:
    """Give a function these parameters. Those that are fields are described at {fields}."""
    result = function.__annotations__["return"]
    vars(function)["__signature__"] = inspect.Signature(parameters, return_annotation=result)
    function.__doc__ = with_fields(function.__doc__, record, [x.name for x in parameters])


def bound(function: Callable[..., object], /, *values: object, **named: object) -> dict[str, Any]:
    """Every argument by name, or the error that Python gives for a call that does not fit."""
    try:
        arguments = inspect.signature(function).bind(*values, **named)
    except TypeError as error:
        raise TypeError(f"{function.__name__}() {error}") from None
    arguments.apply_defaults()
    return arguments.arguments
