"""No closed stream, failed write or killed writer costs the answer, a file or the exit code."""

import errno
import io
import json
import os
import pickle
import subprocess
import sys

import pytest

import nhjax as nh
from nhjax._files import write_atomically, write_text
from nhjax._text import Summary, to_json
from nhjax._wording import Message, for_command, option
from nhjax.cli.main import main
from nhjax.report.html_page import Plot, Section, page

LIVES = "hours\n90\n310\n620\n1100\n2400\n"
STUDY = """
replicates = 20
model = { family = "Exponential" }
params = { rate = 2 }
scenarios.one.plan = { scheme = { type = "Complete", n = 5 } }
estimators.mle = { type = "MLE", method = "wald" }
"""
FIT = ["fit", "lives.csv", "--family", "exponential", "--no-checks"]
PLAN = ["plan", "--shape", "2", "--reliability", "90%", "--life", "1000", "--duration", "1500"]


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lives.csv").write_text(LIVES)
    (tmp_path / "study.toml").write_text(STUDY)


class Broken(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def write(self, _):
        raise OSError(self.number, os.strerror(self.number))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "code", "stream"),
    [
        ([*FIT, "--require", "1e6"], 4, Broken(errno.EPIPE)),
        ([*FIT, "--require", "1e6", "--json"], 4, None),
        (PLAN, 0, Broken(errno.ENOSPC)),
        (["study", "study.toml"], 0, Broken(errno.EPIPE)),
        (["fit", "missing.csv", "--json"], 2, Broken(errno.ENOSPC)),
    ],
)
def test_broken_streams_lose_no_file_and_no_code(arguments, code, stream, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    assert main([*arguments, "--report", "report.html"]) == code
    assert os.path.exists("report.html") == (code != 2)
    assert sys.stdout is stream


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a POSIX shell and /dev/full")
@pytest.mark.parametrize("redirection", ["| true", ">&- 2>&-", ">/dev/full 2>/dev/full"])
def test_a_process_keeps_its_exit_code(redirection):
    words = " ".join([*FIT, "--method wald --require 1e6 --save fit.json"])
    script = f'("$0" -m nhjax {words}; echo $? > code) {redirection}'
    subprocess.run(["sh", "-c", script, sys.executable], check=True)
    with open("code") as file:
        assert file.read() == "4\n"
    assert os.path.exists("fit.json")


@pytest.mark.parametrize(
    "command",
    [
        "fit missing.csv --save",
        "fit missing.csv --report",
        "study missing.toml --csv",
        "study missing.toml --checkpoint",
        "plan missing.toml --report",
        "demo --report",
    ],
)
@pytest.mark.parametrize("path", ["nowhere/x", ".", "new/", "lives.csv/x", "x" * 300, "/proc/x"])
def test_a_path_that_cannot_be_written_is_refused_first(command, path, capsys):
    assert main([*command.split(), path]) == 2
    printed = capsys.readouterr()
    assert f"{command.split()[-1]}: Cannot write {path}" in printed.err and not printed.out
    assert sorted(os.listdir()) == ["lives.csv", "study.toml"]


@pytest.mark.parametrize(
    "flag", ["--steps", "--stress-log", "--stress-cycle", "--use-cycle", "--report"]
)
def test_no_output_takes_the_place_of_another_file(flag, capsys):
    os.link("study.toml", "same")
    assert main([*FIT, flag, "study.toml", "--save", "same"]) == 2
    assert "a file of its own" in capsys.readouterr().err


def test_write_report_checks_its_path_first(monkeypatch):
    fit = nh.fit(nh.Model(nh.Exponential()), nh.read("lives.csv"))
    monkeypatch.setattr(nh.Fit, "estimate", lambda *_, **__: pytest.fail("the work began"))
    with pytest.raises(nh.DataError, match="Cannot write"):
        nh.write_report(fit, "nowhere/report.html")
    with pytest.raises(nh.DataError, match="holds the test's data"):
        nh.write_report(fit, "lives.csv")


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ([*FIT, "--save", "lost"], 2),
        ([*FIT, "--save", "lost", "--require", "1e6"], 4),
        (["study", "study.toml", "--csv", "lost"], 2),
        (["study", "study.toml", "--checkpoint", "lost"], 0),
    ],
)
def test_a_failed_write_costs_only_its_own_file(arguments, code, capsys, monkeypatch):
    replace = os.replace

    def replace_unless_lost(old, new):
        if os.path.basename(new) == "lost":
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(old, new)

    monkeypatch.setattr(os, "replace", replace_unless_lost)
    assert main([*arguments, "--report", "report.html", "--json"]) == code
    printed = capsys.readouterr()
    assert "notes" in json.loads(printed.out)
    assert printed.err.count("Cannot write lost: No space") == 1
    assert sorted(os.listdir()) == ["lives.csv", "report.html", "study.toml"]


def partial_files():
    return [name for name in os.listdir() if name.endswith(".partial")]


@pytest.mark.skipif(sys.platform == "win32", reason="there only age tells that a file is stale")
def test_a_partial_file_is_removed_only_once_its_writer_is_dead():
    script = (
        "from nhjax._files import write_atomically\n"
        "with write_atomically('out'): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as writer:
        writer.stdout.readline()
        with write_atomically("out"):
            write_text("out", "meanwhile")
            assert len(partial_files()) == 2
        writer.kill()
        writer.wait()
    assert len(partial_files()) == 1
    write_text("out", "after")
    assert not partial_files()


def test_a_name_of_the_greatest_length_can_be_written():
    write_text("x" * 255, "text")


def test_a_users_path_and_headings_stay_as_typed(capsys):
    assert main(["fit", "out/time=24h/x.csv", "--json"]) == 2
    printed = capsys.readouterr()
    assert "out/time=24h/x.csv" in printed.err and "out/time=24h/x.csv" in printed.out
    with open("lives.csv", "w") as file:
        file.write("hours,lab unit=B\n" + "".join(f"{x},note {x}\n" for x in LIVES.split()[1:]))
    assert main(FIT) == 0
    assert "lab unit=B" in capsys.readouterr().out


def test_each_edge_words_a_message_for_its_reader(capsys):
    note = Message("See time=1, and use ", option("method", "wald"))
    summary = pickle.loads(pickle.dumps(Summary.build([note], ["a"], [["b"]], [note])))
    summary = summary.followed_by(summary)

    def refuse(ax):
        raise nh.FitError(note)

    tables = [("", summary.html_without(()))]
    section = Section("", note, [note], [Plot("", refuse)], tables, [("", note), ("", note)])
    for word, said in ((str, "use method="), (for_command, "use --method wald")):
        assert word(summary).count(f"See time=1, and {said}") == 4
        assert page([section], word).count(said) == 9
        assert said in to_json({"notes": [note]}, word=word)
    assert main([*FIT, "--require", "1", "--side", "upper"]) == 2
    assert "--require is judged by a lower bound. Use --side lower" in capsys.readouterr().err


def test_a_toml_file_is_not_advised_to_use_a_flag(capsys):
    with open("study.toml", "w") as file:
        file.write(STUDY.replace('"Exponential"', '"Exponential", relations = { t = "Arrhenius" }'))
    assert main(["study", "study.toml"]) == 2
    error = capsys.readouterr().err
    assert "unit" in error and "--" not in error
