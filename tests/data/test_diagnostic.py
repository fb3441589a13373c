import pickle

import pytest

from sbevc.data.diagnostic import DataWarning, Diagnostic, Spelling, issue, texts


@pytest.mark.parametrize(
    ("options", "python", "command"),
    [
        ({"tails": ("upper", "lower")}, "tails=('upper', 'lower')", "--tails upper lower"),
        ({"per_year": 12}, "per_year=12", "--per-year 12"),
        ({"trend": True}, "trend=True", "--trend"),
        ({"columns": ["a {b}", "$(c)"]}, "columns=['a {b}', '$(c)']", "--columns 'a {b}' '$(c)'"),
        ({"how": Spelling("sbevc.fit_tail", "--threshold 0.95")}, "sbevc.fit_tail", "--threshold 0.95"),
    ],
)
def test_a_remedy_is_spelt_for_python_and_for_the_command(options, python, command):
    (name,) = options
    diagnostic = Diagnostic.warning("trial", "Found {it}.", "Give {" + name + "}.", **options)
    assert str(diagnostic) == f"Found {{it}}. Give {python}."
    assert diagnostic.for_command() == f"Found {{it}}. Give {command}."
    assert diagnostic.for_reader() == "Found {it}."


def test_a_reader_keeps_advice_that_names_no_option():
    diagnostic = Diagnostic.warning("trial", "Found.", "Check {the} values.")
    assert diagnostic.for_reader() == "Found. Check {the} values."


def test_only_warnings_are_raised_and_each_carries_its_diagnostic():
    note, warning = Diagnostic.note("sorted", "Sorted."), Diagnostic.warning("trial", "Found.")
    with pytest.warns(DataWarning) as caught:
        assert issue(iter([note, warning])) == (note, warning)
    (raised,) = caught
    assert pickle.loads(pickle.dumps(raised.message)).diagnostic == warning
    assert (texts([note, warning], "note"), texts([note, warning], "warning")) == (("Sorted.",), ("Found.",))
