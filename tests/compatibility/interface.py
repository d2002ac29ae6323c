"""The public names, parameters and flags of whichever Splat-Nav this Python has. As a script, it prints them."""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
from importlib import import_module
from importlib.metadata import entry_points
from unittest.mock import patch

PACKAGES = ["", ".maps", ".planning", ".rendering", ".localization", ".semantics", ".flight", ".simulation"]
DOCUMENTED = {
    "splatnav_ns.geometry.transforms": ["look_at"],
    "splatnav_ns.planning.meshes": ["corridor_mesh", "obstacles_mesh", "save_mesh"],
    "splatnav_ns.planning.plot": ["plot_plans"],
}
"""What the manual offers outside the packages' `__all__`."""
_PROTOCOLS = ("__len__", "__iter__", "__enter__", "__exit__")


def parameters(function):
    """As in a definition, but without types, and with a bare `=` for any default."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + ("" if each.default is each.empty else "="))
    return " ".join(word for word in words if word != "self")


def names():
    """The parameters of each public function, class and method. An attribute has None."""
    exports = {f"splatnav_ns{name}": import_module(f"splatnav_ns{name}").__all__ for name in PACKAGES} | DOCUMENTED
    found = {}
    for module, exported in exports.items():
        for name in exported:
            thing = getattr(import_module(module), name)
            is_class = inspect.isclass(thing)
            constructor = thing.__init__ if is_class else thing
            found[f"{module}.{name}"] = parameters(constructor) if inspect.isfunction(constructor) else None
            if is_class and module != "splatnav_ns":  # It only repeats the others' classes, but for its own two.
                found |= {f"{module}.{name}.{member}": value for member, value in _members(thing).items()}
    for name in ("PinholeCamera", "SplatNavError"):
        members = _members(getattr(import_module("splatnav_ns"), name))
        found |= {f"splatnav_ns.{name}.{member}": value for member, value in members.items()}
    return found


def _members(cls):
    found = {}
    for base in (base for base in cls.__mro__ if base.__module__.startswith("splatnav_ns")):
        assigned = re.findall(r"^\s*(self\.[^=(\n]*)=(?!=)", inspect.getsource(base), re.MULTILINE)
        attributes = re.findall(r"self\.(\w+)", " ".join(assigned))
        for name in (*vars(base), *vars(base).get("__annotations__", ()), *attributes):
            if not name.startswith("_") or name in _PROTOCOLS:
                member = getattr(cls, name, None)
                found[name] = parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
    return dict(sorted(found.items()))


def flags():
    """For each command, its flags with their choices, if any."""
    found = {}
    for script in entry_points(group="console_scripts"):
        if script.name.startswith("ns-splatnav-"):
            choices = re.search(r"usage: \S+ \[-h\]\s+\{([\w,-]+)\}", _help(script))
            for words in [[name] for name in choices[1].split(",")] if choices else [[]]:
                found[" ".join([script.name, *words])] = _flags_in(_help(script, *words))
    return dict(sorted(found.items()))


def _help(script, *words):
    text = io.StringIO()
    with (
        patch.object(sys, "argv", [script.name, *words, "--help"]),
        patch.dict("os.environ", COLUMNS="400"),
        contextlib.redirect_stdout(text),
        contextlib.suppress(SystemExit),
    ):
        script.load()()
    return re.sub(r"\x1b\[[\d;]*m", "", text.getvalue())


def _flags_in(text):
    found = {}
    for row in re.findall(r"^[│ ] (-\S.*?)(?:\s{2}|\s*│?$)", text, re.MULTILINE):
        choices = {choice for group in re.findall(r"\{([^{}]*)\}", row) for choice in group.split(",")} - {"None"}
        found |= dict.fromkeys(re.findall(r"(?<![\w-])--[\w.-]+", row), " ".join(sorted(choices)))
    return found


def training_options():
    """The options that `ns-train splatnav` adds to Nerfstudio's, as paths through its configuration."""

    def walk(config, prefix):
        ours = [base for base in type(config).__mro__ if base.__module__.startswith("method_configs")]
        for field in dataclasses.fields(config):
            if dataclasses.is_dataclass(value := getattr(config, field.name)) and not inspect.isclass(value):
                yield from walk(value, f"{prefix}{field.name}.")
            elif field.name != "_target" and any(field.name in vars(base).get("__annotations__", ()) for base in ours):
                yield prefix + field.name

    return sorted(walk(import_module("method_configs.methods").splatnav.config, ""))


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags(), "training": training_options()}, indent=1))
