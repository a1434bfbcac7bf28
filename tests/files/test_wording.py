"""The reader's messages, as the command line words them."""

import ast
import io
import pickle
import shlex
from pathlib import Path

import pytest

import nhjax as nh
from nhjax._errors import message_of
from nhjax._wording import for_command
from nhjax.cli.main import main
from nhjax.cli.parser import make_parser
from nhjax.files.remedies import naming
from tests.data.files import PYTHON_ARGUMENT, workbook

FOLDERS = [Path(nh.__file__).parent / name for name in ("data", "files")]
# These are about calls of Data and Readings, which the command's user never makes.
PYTHON_ONLY = {
    "a Data, such as nh.Data(time, failed=failed)",
    "Readings, such as nh.Readings(time, value, stress=temps)",
    "] has no causes, but others do. Give its cause=.",
}


# These are of a flag's value for one file, as in --sheet steps=NAME.
FOR_ONE_FILE = {"Choose one with --sheet steps=NAME.", "=NAME.", "="}


def is_exempt(node):
    """A docstring, a repr, or the Python half of a pair of wordings."""
    return (
        (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
        or (isinstance(node, ast.FunctionDef) and node.name == "__repr__")
        or (isinstance(node, ast.keyword) and node.arg == "python")
    )


def spelled_arguments(node):
    if is_exempt(node):
        return
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    if is_text and PYTHON_ARGUMENT.search(node.value):
        yield node.value
    if isinstance(node, ast.JoinedStr):  # as in f"{role}="
        texts = (part.value for part in node.values[1:] if isinstance(part, ast.Constant))
        yield from (text for text in texts if text.startswith("="))
    for child in ast.iter_child_nodes(node):
        yield from spelled_arguments(child)


def test_no_text_spells_an_argument_that_has_a_flag():
    trees = [
        ast.parse(path.read_text(encoding="utf-8")) for x in FOLDERS for path in x.rglob("*.py")
    ]
    assert {
        text for tree in trees for text in spelled_arguments(tree)
    } == PYTHON_ONLY | FOR_ONE_FILE


def test_the_search_sees_plain_and_formatted_text():
    tree = ast.parse('f("Use time=.", f"Use {role}=.", either(python="end=", command="--end"))')
    assert list(spelled_arguments(tree)) == ["Use time=.", "=."]


def refusal(function, *arguments, **options):
    """In Python's words, and in the command's."""
    with pytest.raises(nh.DataError) as caught:
        function(*arguments, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    return str(error), for_command(message_of(error))


def test_a_path_stays_as_it_was_typed(tmp_path):
    path = tmp_path / "time=24h" / "unit=C.csv"
    path.parent.mkdir()
    path.write_text("a,b\n1,2\n")
    python, command = refusal(nh.read, path)
    assert python.startswith(f"{path}: No header row has a time column; name it with time=.")
    assert command.startswith(f"{path}: No header row has a time column; name it with --time.")


def test_a_heading_and_a_cell_stay_as_they_were_typed():
    file = io.StringIO("hours,load unit=kN\n1,2\n3,4 time=5\n")
    python, command = refusal(nh.read, file, stress="load unit=kN")
    start = "The table: Row 3, column 'load unit=kN': '4 time=5' is not a number."
    assert python.startswith(start)
    assert python.endswith("list it in factors=.")
    assert command.startswith(start)
    assert command.endswith("give it --relation categorical.")


def test_a_note_and_its_warning_keep_their_parts():
    steps = io.StringIO("end,volts,rh unit=%\n10,2,50\n20,3,60\n")
    with pytest.warns(nh.NhjaxWarning) as caught:
        data = nh.read(io.StringIO("hours\n5\n15\n"), stress="volts", steps=steps)
    for note in (data.notes[0], message_of(caught[0].message)):
        assert note.endswith("pass ignore='rh unit=%'.")
        assert for_command(note).startswith("In the steps: The steps' column 'rh unit=%' changes")
        assert "add it to --stress;" in for_command(note)
        assert for_command(note).endswith("pass --ignore 'rh unit=%'.")


@pytest.mark.parametrize("heading", ["n", "Group size", "-40C", "it's $5", 'a "b" \\ time=1'])
def test_a_heading_in_a_remedy_can_be_typed_into_a_shell(heading):
    typed = shlex.split(for_command(naming("count", heading)))
    assert make_parser().parse_args(["fit", "units.csv", *typed]).count == heading


def test_a_log_is_not_given_the_flags_of_the_units(tmp_path, capsys):
    (units := tmp_path / "units.csv").write_text("hours,temp\n1,2\n")
    (log := tmp_path / "log.csv").write_text("hours,days,temp\n0,0,1\n24,1,2\n")
    assert "pass time='hours'" in refusal(nh.read_profile, log)[0]
    command = ["read", str(units), "--stress", "temp", "--use-cycle", str(log)]
    assert main(command) == 2
    assert "pass --time 'use-cycle=hours'" in capsys.readouterr().err
    table = [["hours", "temp"], [0, 1], [1, 2]]
    log.write_bytes(workbook(one=table, two=table))
    assert refusal(nh.read_profile, log)[0].endswith("Choose one with sheet=.")
    assert main(command) == 2
    assert capsys.readouterr().err.endswith("Choose one with --sheet use-cycle=NAME.\n")
    assert main([*command, "--sheet", "use-cycle=two"]) == 0


def test_a_relation_and_a_plan_name_their_flags():
    assert refusal(nh.Arrhenius) == (
        'Arrhenius needs the temperature\'s unit: pass unit="C", "K" or "F".',
        "Arrhenius needs the temperature's unit: pass --unit C, K or F.",
    )
    model = nh.Model(nh.Exponential(), nh.LogLinear())
    assert refusal(nh.constant_stress_plan, model, {"a": 1, "b": 1}, 2, 1, use=0, highest=1) == (
        "n = 2 leaves under 3 units for the outer stresses. Raise n.",
        "--units 2 leaves under 3 units for the outer stresses. Raise --units.",
    )
