"""What every kind of plugin is checked for."""

import re

from gasdse_framework.testing.bench import Bench
from gasdse_framework.testing.expectations import expect


def has_a_usable_name(bench: Bench) -> None:
    """The name can stand in `--set NAME.OPTION=VALUE` and in a list of names."""
    name = bench.plugin.name
    expect(re.fullmatch(r"\w[\w-]*", name), f"The name {name!r} may hold only letters, digits, - and _.")


def has_a_summary(bench: Bench) -> None:
    """The class has a docstring, whose first line `gasdse plugins` shows."""
    expect(bench.plugin.summary(), "The class has no docstring, so it has no summary.")


def options_have_defaults_and_descriptions(bench: Bench) -> None:
    """The plugin can be chosen by its name alone, and each option says what it is for."""
    for name, field in bench.plugin.options_class().model_fields.items():
        expect(not field.is_required(), f"The option {name!r} has no default.")
        expect(field.description, f"The option {name!r} has no docstring below it.")


CHECKS = (has_a_usable_name, has_a_summary, options_have_defaults_and_descriptions)
