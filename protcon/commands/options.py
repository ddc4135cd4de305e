"""The scenario's options as click options, made from the one table in `Scenario`."""

import functools
from collections.abc import Callable
from dataclasses import Field, fields
from typing import Any

import click

from protcon.commands.common import guarded
from protcon.scenarios import kinds
from protcon.scenarios.scenario import Scenario

Command = Callable[..., None]


def with_scenario(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command [SCENARIO] and the options; it gets a `Scenario` as its first argument."""
    specs = [s for s in fields(Scenario) if "help" in s.metadata and s.name not in without]

    def decorate(command: Command) -> Command:
        @guarded
        @functools.wraps(command)
        def run(scenario_file: str | None, **arguments: Any) -> None:
            from protcon.scenarios.files import make_scenario

            context = click.get_current_context()
            given = {spec.name: arguments.pop(spec.name) for spec in specs}
            typed = click.core.ParameterSource.COMMANDLINE
            given = {k: v for k, v in given.items() if context.get_parameter_source(k) is typed}
            command(make_scenario(scenario_file, given), **arguments)

        decorated: Command = run
        for spec in reversed(specs):
            decorated = _option(spec)(decorated)
        return click.argument("scenario_file", metavar="[SCENARIO.toml]", required=False)(decorated)

    return decorate


def scenario_option(name: str, words: str = "") -> Callable[[Command], Command]:
    """One of the scenario's options for a command that takes no scenario. None if not given.

    `words` replace its help.
    """
    spec = next(spec for spec in fields(Scenario) if spec.name == name)

    def check(_: click.Context, __: click.Parameter, value: Any) -> Any:
        try:
            return None if value in (None, ()) else spec.metadata["kind"](value)
        except ValueError as error:
            raise click.BadParameter(f"it must be {error}.") from None

    return _option(spec, words, callback=check)


def _option(spec: Field[Any], words: str = "", **extra: Any) -> Callable[[Command], Command]:
    flag, metavar = "--" + spec.name.replace("_", "-"), spec.metadata["metavar"]
    help_states_default = bool(words) or "Default:" in spec.metadata["help"]
    words = words or spec.metadata["help"]
    if spec.metadata["kind"] is kinds.flag:
        flags = f"{flag}/--{metavar}" if metavar else flag
        return click.option(flags, spec.name, is_flag=True, default=None, help=words, **extra)
    if spec.metadata["kind"] in kinds.REPEATABLE:
        flag = "--set" if spec.name == "settings" else flag
        return click.option(flag, spec.name, metavar=metavar, multiple=True, help=words, **extra)
    if spec.default and not help_states_default:
        shown = f"{spec.default:g}" if isinstance(spec.default, float) else spec.default
        words += f" Default: {shown}."
    nargs = len(metavar.split())
    return click.option(flag, spec.name, metavar=metavar, nargs=nargs, help=words, **extra)
