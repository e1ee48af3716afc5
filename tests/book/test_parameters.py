import numpy as np
import pytest

from sego.book.parameters import declarations, read


def one(name, kind, value, default="1", **limits):
    spelt = kind.__name__ if type(kind) is type else kind
    return read({name: value}, f"{name}: {spelt} = {default}", limits)[0][name]


@pytest.mark.parametrize(
    ("kind", "typed", "meant"),
    [
        (list[int], "50,100", [50, 100]),
        (list[int], "[50, 1e2]", [50, 100]),
        (list[int], "50 100", [50, 100]),
        (list[int], 80, [80]),
        (list[int], np.array([3, 4]), [3, 4]),
        (list[float], ["1e-3", 1], [0.001, 1.0]),
        (list[str], "['a', 'b']", ["a", "b"]),
        (float, "1e-3", 0.001),
        (float, 2, 2.0),
        (int, 1e3, 1000),
        (int, "12345678901234567891", 12345678901234567891),
        (bool, "true", True),
        (bool, "False", False),
        (bool, 0, False),
        (int | None, "none", None),
        (int | None, "7", 7),
    ],
)
def test_values_as_people_type_them(kind, typed, meant):
    assert repr(one("p", kind, typed)) == repr(meant)


@pytest.mark.parametrize(
    ("name", "kind", "typed", "cause"),
    [
        ("runs", int, "many", "not a single number"),
        ("runs", int, 2.5, "whole number"),
        ("runs", int, True, "not a single number"),
        ("runs", int, 0, "between 2"),
        ("seed", int, -1, "less than 0"),
        ("workers", int, 0, "every core"),
        ("sigma", float, -0.1, "not positive"),
        ("sigma", float, "nan", "not finite"),
        ("sigma", float, "0,3", "not a single number"),
        ("budgets", list[int], "", "at least one"),
        ("budgets", list[int], "50,50", "repeat"),
        ("reading", str, "mine", "not one of 'replica'"),
        ("flag", bool, "maybe", "true or false"),
    ],
)
def test_a_bad_value_is_named_with_its_cause(name, kind, typed, cause):
    with pytest.raises(ValueError, match=f"{name}=.*{cause}"):
        one(name, kind, typed)


def test_limits_replace_the_rule_that_numbers_are_positive():
    assert one("shift", float, "-2", shift=(-9, 9)) == -2
    with pytest.raises(ValueError, match="not one of 'a', 'b'"):
        one("mode", str, "c", mode=["a", "b"])


def test_a_list_may_be_empty_only_if_its_default_is():
    assert one("a", list[int], [], default="[]") == []
    with pytest.raises(ValueError, match="at least one"):
        one("b", list[int], [], default="[1]")


def test_budgets_are_sorted():
    assert one("budgets", list[int], "150,50") == [50, 150]


def test_a_misspelt_papermill_name_is_refused_with_a_suggestion():
    namespace = {"runs": 100, "rnus": 5, "In": ["", "runs: int = 100", "# Parameters\nrnus = 5\n"]}
    with pytest.raises(ValueError, match="'rnus'. Did you mean 'runs'"):
        read(namespace, "runs: int = 100", {})


def test_a_copy_may_have_parameters_of_its_own_and_papermill_may_set_them():
    cells = ["", "oops(", "runs: int = 5\nmine: float = 2", "# Parameters\nmine = '3'\n", "go()"]
    for book_cell in "runs: int = 100", "":  # a downloaded chapter cannot find the book's
        values, _ = read({"In": cells, "runs": 5, "mine": "3"}, book_cell, {})
        assert values == {"runs": 5, "mine": 3.0}


def test_types_can_be_read_from_source():
    assert declarations("a: int = 1  # one\nb: list[float] = [2]") == {"a": int, "b": list[float]}
