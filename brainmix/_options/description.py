"""How an option is described: a field of a dataclass, with its default and its flag."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

IN_MEMORY = "..."  # stands for data that a saved parameter cannot hold


@dataclass(frozen=True)
class Flag:
    """An option as the command line spells it."""

    spelling: str
    help: str
    parsing: dict[str, Any]  # for argparse, such as type, choices and metavar
    takes_list: bool


def option(
    flag: str,
    default: Any,
    help: str,
    *,
    takes_list: bool = False,
    **parsing: Any,
) -> Any:
    """Declare a field that has a flag, is saved in `parameters`, and is printed in the call.

    A default of False or True makes the flag a switch to the other. `parsing` goes to argparse.
    """
    return field(default=default, metadata={"flag": Flag(flag, help, parsing, takes_list)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """A set of options. Each field has the name of the Python argument that sets it."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options out of a public function's arguments."""
        given = {
            option.name: arguments[option.name]
            for option in fields(cls)
            if option.name in arguments
        }
        for name, flag in cls.flags().items():
            # An iterator could be neither read twice nor sent to a worker.
            if flag.takes_list and _is_sequence(given.get(name)):
                given[name] = list(given[name])
        return cls(**given)

    @classmethod
    def flags(cls) -> dict[str, Flag]:
        """Return each option's flag, by the option's name. Required ones come first."""
        flags = {option.name: option.metadata["flag"] for option in fields(cls) if option.metadata}
        return dict(sorted(flags.items(), key=lambda item: "required" not in item[1].parsing))

    @classmethod
    def shared(cls, name: str) -> Any:
        """Declare one of these options in another class too."""
        return field(default=cls.default(name), metadata={"flag": cls.flags()[name]})

    @classmethod
    def default(cls, name: str) -> Any:
        return getattr(cls, name)

    def parameters(self) -> dict[str, Any]:
        """Return the values that a result saves."""
        return {name: getattr(self, name) for name in self.flags()}


def _is_sequence(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
