"""Lists the public interface, one fact a line. It uses only what is public, so it runs on any release."""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from typing import Any

import monitor
from firmware_sim.scenarios import synthesise

PROGRAMS = {"ecg-monitor": "monitor.cli", "ecg-firmware-sim": "firmware_sim.cli"}


def python_names() -> Iterator[str]:
    for name in monitor.__all__:
        thing = getattr(monitor, name)
        yield f"python {name}"
        if isinstance(thing, type) and issubclass(thing, Exception | monitor.Event):
            yield from (f"python {name} is a {base.__name__}" for base in thing.__mro__[1:-1])
            if dataclasses.is_dataclass(thing):
                yield from (f"python {name}.{field.name}" for field in dataclasses.fields(thing))
        else:
            yield from _signature(name, thing)
    for name, member in inspect.getmembers(monitor.Pipeline):
        if not name.startswith("_"):
            yield f"python Pipeline.{name} is a {type(member).__name__}"
            if callable(member):
                yield from _signature(f"Pipeline.{name}", member)
    yield from _signature("synthesise", synthesise)


def _signature(name: str, function: Callable) -> Iterator[str]:
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name[0] != "_"]
    # One line for them all, so that a further required argument is a break too.
    yield f"python {name} requires ({', '.join(one.name for one in parameters if one.default is one.empty)})"
    for place, one in enumerate(parameters):
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"python {name} argument {place} is {one.name}"
        if one.default is not one.empty:
            yield f"python {name} takes {one.name}={one.default!r}"


def events() -> Iterator[str]:
    pipeline = monitor.Pipeline(250)
    for event in pipeline.push(synthesise("vt", 250, 30).samples_mv) + pipeline.flush():
        yield from _fields(f"event {event.type}", event.to_dict())
    yield from _fields("event standing alarm", pipeline.alarms[0].to_dict())


def _fields(prefix: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{prefix}.{key}"
            yield from _fields(f"{prefix}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _fields(f"{prefix}[]", inner)


def commands() -> Iterator[str]:
    subcommands = re.findall(r"^    (\w+)", _help(["ecg-monitor"]), re.MULTILINE)
    for words in [[program] for program in PROGRAMS] + [["ecg-monitor", name] for name in subcommands]:
        command = f"command {' '.join(words)}"
        yield command
        for entry in re.findall(r"^  (-\S+(?: \S+)*)", _help(words), re.MULTILINE):
            for flag, value in re.findall(r"(--[\w-]+)( \S)?", entry):
                yield f"{command} {flag}{' VALUE' if value else ''}"


def _help(words: list[str]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        import_module(PROGRAMS[words[0]]).main([*words[1:], "--help"])
    return text.getvalue()


def topics(received: Iterable[tuple[str, int, bytes]], retained: Iterable[str]) -> Iterator[str]:
    """From the topic, QoS and payload of what a subscriber heard, and the topics that a late one is given."""
    for topic, qos, payload in received:
        yield f"topic {topic} at QoS {qos}"
        if topic.endswith("/status"):
            yield f"topic {topic} says {payload.decode()}"
        else:
            yield from _fields(f"topic {topic} has ", json.loads(payload))
    yield from (f"topic {topic} is retained" for topic in retained)


if __name__ == "__main__":
    sys.stdout.writelines(f"{line}\n" for line in sorted({*python_names(), *events(), *commands()}))
