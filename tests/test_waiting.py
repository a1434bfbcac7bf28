"""A long wait says what it is for, and only where someone is watching."""

import io
import sys
import threading

import pytest

from nhjax import _waiting
from nhjax.compiled.kernel import Kernel


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal, self.has_a_line = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        written = super().write(text)
        if "\n" in text:
            self.has_a_line.set()
        return written


class Notebook(Screen):
    __module__ = "ipykernel.iostream"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(_waiting, "PATIENCE", 0.05)
    monkeypatch.setattr(_waiting, "_TICK", 0.01)
    monkeypatch.setattr(_waiting, "_BREAK", 0.01)
    monkeypatch.delenv(_waiting.VARIABLE, raising=False)
    yield
    if watcher := _waiting._watcher:
        watcher.join()


@pytest.mark.parametrize("screen", [Screen(True), Notebook(False)])
def test_a_long_compilation_is_named_once(screen, monkeypatch):
    def slow_to_trace(x):
        screen.has_a_line.wait(30)
        threading.Event().wait(0.2)
        return x + 1

    monkeypatch.setattr(sys, "stderr", screen)
    with _waiting.waiting("working on a test"):
        assert Kernel(slow_to_trace)(1.0) == 2.0
    assert screen.getvalue().count(f"nhjax is {_waiting.COMPILING} ...\n") == 1


def test_the_innermost_reason_is_given(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(True))
    monkeypatch.setattr(_waiting, "PATIENCE", 0.3)
    with _waiting.waiting("working on a test"), _waiting.waiting("running the chains"):
        assert screen.has_a_line.wait(30)
    assert screen.getvalue() == "nhjax is running the chains ...\n"


@pytest.mark.parametrize(
    ("is_terminal", "quiet", "patience"), [(False, "", 0.05), (True, "1", 0.05), (True, "", 60)]
)
def test_a_pipe_a_quiet_user_and_a_short_wait_get_nothing(
    is_terminal, quiet, patience, monkeypatch
):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal))
    monkeypatch.setenv(_waiting.VARIABLE, quiet)
    monkeypatch.setattr(_waiting, "PATIENCE", patience)
    with _waiting.waiting("running the chains"):
        assert not screen.has_a_line.wait(0.2)
