"""What was public at a release still is. Names, optional arguments and flags may be added."""

import builtins

import pytest

from tests.release import surface
from tests.release.stored import each_name, each_release

pytestmark = pytest.mark.release


def assert_takes_the_same_calls(path, released):
    # An argument that was required may become optional: every released call still gives it.
    bare = {one: " ".join(one.split()[:2]) for one in surface.parameters(path)}
    now = [without if without in released else one for one, without in bare.items()]
    assert [one for one in now if one in released] == released, path
    positional = [one for one in released if one.split()[1].startswith("positional")]
    assert now[: len(positional)] == positional, path
    for added in set(now) - set(released):
        name, kind, *default = added.split()
        assert default or kind.startswith("var"), f"{path} now requires {name}"


@each_name(lambda release: release.programs.MODULES)
def test_names_and_signatures(release, name):
    for path, released in release.stored("api").items():
        module, _, own_name = path.rpartition(".")
        if module != name:
            continue
        assert own_name in surface.look_up(module).__all__, path
        found = surface.look_up(path)
        if "parameters" in released:
            assert_takes_the_same_calls(path, released["parameters"])
        for method, parameters in released.get("methods", {}).items():
            assert_takes_the_same_calls(f"{path}.{method}", parameters)
        for base in released.get("bases", ()):
            assert issubclass(found, surface.look_up(base)), path
        for base in released.get("builtin_bases", ()):
            assert issubclass(found, getattr(builtins, base)), path


@each_release
def test_attributes(release):
    for path, released in release.stored("api").items():
        now = dir(surface.example(release, path))
        assert not set(released.get("attributes", ())) - set(now), path


@each_name(lambda release: release.stored("flags"))
def test_flags(release, name):
    now, flags = surface.commands()[name], release.stored("flags")[name]
    for flag, released in flags.items():
        found = now[flag]
        assert (found["nargs"], found["default"]) == (released["nargs"], released["default"]) or (
            # An argument that was required may become optional.
            released["required"] and not found["required"]
        ), flag
        assert released["required"] or not found["required"], flag
        assert not found["choices"] or set(released["choices"]) <= set(found["choices"]), flag
    assert not [flag for flag in now.keys() - flags.keys() if now[flag]["required"]]
