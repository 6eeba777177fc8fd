"""A mistake in a model's text names its line, its cause and the nearest name. No text is ever executed."""

import builtins
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rps_ibm as rps

HEAD = "species: rock paper\n# rates\nsigma = 0.2\n\n"  # the next line is the fifth


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rock papr -> rock 0 : sigma", "unknown species 'papr'; did you mean 'paper'"),
        ("rock -> 0 : near(Rock)", "did you mean 'rock'"),
        ("rock -> 0 : sigm", "unknown parameter 'sigm'; did you mean 'sigma'"),
        ("rock -> 0 : mu[rock]", r"Add a line like 'mu\[rock\] = 0.1'"),
        ("rock -> 0 : naer(rock)", "did you mean 'near'"),
        ("rock -> 0 : paper", r"near\(paper\)"),
        ("rock -> 0 : near", r"Write near\(A\)"),
        ("rock -> 0 : near(rock paper)", r"near\(A, B\)"),
        ("rock -> 0 : 0.1 - sigma", r"negative \(-0.1\) at sigma = 0.2"),
        ("rock -> 0 : 0.1 - near(paper)", r"negative .* near\(paper\) = 1"),
        ("rock -> 0 : 1 / (sigma - 0.2)", "not a finite number"),
        ("rock -> 0 : 9 ** 9 ** 9 ** 9", "not a finite number"),
        ("rock -> 0 : 6 * sigma", "sum to 1.2 at sigma = 0.2"),
        ("rock -> 0", "':' and a rate"),
        ("rock paper -> rock 0 0.2", "A colon stands before the rate"),
        ("rock paper -> rock : 0.2", "write 0 for an empty one"),
        ("rock paper -> rock O : 0.2", "An empty site is 0"),
        ("rock rock paper -> rock rock 0 : 0.2", "one site or two"),
        ("rock + paper -> 2 rock : 0.2", "A A, not 2A"),
        ("rock paper --> rock 0 : 0.2", "The arrow is ->"),
        ("rock paper => rock 0 : 0.2", "The arrow is ->"),
        ("rock paper <-> paper rock : 0.2", "write two lines"),
        ("rock paper -> rock paper : 0.2", "changes nothing"),
        ("?x ?y -> ?y ?z : 0.2", r"\?z does not stand on the left"),
        ("* 0 -> 0 * : 0.2", r"Any state is \?"),
        ("rock -> 0 : 0,2", "decimal point"),
        ("rock -> 0 : 20%", "as a fraction"),
        ("rock -> 0 : 2 sigma", r"Write \* for a product"),
        ("rock -> 0 : sqrt(sigma)", r"\^ 0.5"),
        ("rock -> 0 : (sigma", r"where '\)' should be"),
        ("rock -> 0 : 0 < sigma < 1", "cannot be chained"),
        ("rock -> 0 : sigma > 0 and sigma < 1", "multiply for 'and'"),
        ("rock -> 0 : max(sigma)", "two values or more"),
        ("rock -> 0 : 0.1; paper -> 0 : 0.1", "a line of its own"),
        ("// a comment", "starts with #"),
        ("sigma = 0.3", "set twice"),
        ("mu: 0.3", "set with ="),
        ("mu = 1 - sigma", "a parameter is a number"),
        ("size = 100", "meaning of its own"),
        ("normalised", "did you mean 'normalise'"),
        ("cyclic: perhaps", "true or false"),
        ("species: A B", "named twice"),
    ],
)
def test_a_mistake_names_its_line_and_cause(line, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        rps.Model.from_reactions(f"{HEAD}{line}\npaper 0 -> paper paper : sigma")
    assert "line 5, " in str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("AB -> AA : 1", "line 1.*space between two sites"),
        ("A B -> A O : 1", "line 1.*an empty site is 0"),
        ("A B -> A E : 1", "line 1.*an empty site is 0"),
        ("A B -> A A : 1\nb A -> A A : 1", "line 2.*did you mean 'B'"),
        ("sensitive -> 0 : 1\nsensitve 0 -> 0 0 : 1", "line 2.*did you mean 'sensitive'"),
        ("species: Poa annua, Poa trivialis\nPoa -> 0 : 1", "line 1.*double quotes"),
        ("species: A A\nA -> 0 : 1", "line 1.*more than once"),
        ("species: A B C\ncyclic\nA B -> A 0 : 0.1\nB C -> B 0 : 0.1", "line 4.*from line 3.*count twice"),
        ("cyclic\nA B -> A 0 : 1", "in their order"),
        ("A B -> A 0 : 0.7\nA -> 0 : 0.4", "pair 'A B' sum to 1.1.*line 1.*line 2"),
        ("# nothing", "there is no reaction"),
        ("model.txt", "read_reactions"),
        (Path("model.txt"), "read_reactions"),
        (b"A -> 0 : 1", "must be text"),
    ],
)
def test_a_slip_does_not_pass_for_another_model(text, cause):
    with pytest.raises(ValueError, match=cause):
        rps.Model.from_reactions(text)


@pytest.mark.parametrize("names", ["A B C D E", "strain1 strain2 strain12", "predatorA predatorB"])
def test_a_series_of_names_is_no_slip(names):
    model = rps.Model.from_reactions([f"{name} -> 0 : 0.1" for name in names.split()])
    assert sorted(model.species) == sorted(names.split())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A -> 0 : " + "(" * 200 + "1" + ")" * 200, "nested"),
        ("A -> 0 : " + "-" * 200 + "1", "nested"),
        ("A -> 0 : 1" + "^1" * 200, "nested"),
        ("A -> 0 : " + "exp(" * 100 + "1" + ")" * 100, "nested"),
        ("A -> 0 : 0" + "+0" * 10**6, "too long"),
        ("A" * 10**6 + " -> 0 : 1", "too long"),
        ("A -> 0 : " + "1" * 10**6 + "x", "not a number"),  # would take hours with a pattern that backtracks
        ("#" * 10**7, "too long"),
        ("\n" * 10**6, "too long"),
        (f"species: {' '.join(f's{k}' for k in range(128))}\ns0 -> 0 : 1", "1 to 127"),
        (f"species: {' '.join(f's{k}' for k in range(127))}\n" + "?x ?y -> 0 0 : 0\n" * 200, "more than"),
        (f"species: {' '.join(f's{k}' for k in range(127))}\ncyclic\n" + "s0 -> 0 : 0\n" * 800, "more than"),
    ],
    ids=range(12),
)
def test_oversized_and_deep_text_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        rps.Model.from_reactions(text)
    assert len(str(caught.value)) < 400


def test_a_misspelt_name_is_found_among_many_parameters():
    parameters = {f"k{number}": 0.1 for number in range(3000)} | {"birth": 0.2}
    with pytest.raises(ValueError, match="unknown parameter 'brith'; did you mean 'birth'"):
        rps.Model.from_reactions("A 0 -> A A : brith", parameters=parameters)
    assert "fields: soil" in rps.Model.from_reactions("A 0 -> A A : soil", parameters=parameters).reactions


def test_text_is_never_executed(monkeypatch, tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    for rate in (code, code.replace("'", '"'), "__import__(A)", "().__class__", "[1][0]", "(lambda: 1)()"):
        for text in (f"A -> 0 : {rate}", f"mu = {rate}\nA -> 0 : mu"):
            with pytest.raises(ValueError, match="line 1"):
                rps.Model.from_reactions(text)
    assert not list(tmp_path.iterdir())
    with monkeypatch.context() as patched:
        for name in ("eval", "exec", "compile"):
            patched.delattr(builtins, name)
        model = rps.Model.from_reactions("exit = 1/4\nA -> 0 : exit * exp(-near(A))")
    assert "exit = 0.25" in model.reactions


PIECES = [
    *("A", "B", "0", "?x", "?y", '"a b"', "->", ":", "=", "+", "-", "*", "/", "^", "(", ")", "[", "]", ","),
    *("<", "==", "near", "min", "exp", "mu", "soil", "0.5", "1e400", "species", "fields", "cyclic"),
    *("normalise", "space", "#", "\n", '"', "\\", "∅", "→", "\0", "²"),
]
SOUND = (
    "species : A B \n cyclic \n m [ A ] = 1 \n m [ B ] = 0 \n A ?x -> ?x 0 : min ( m [ A ] , near ( ?x ) )"
)


@st.composite
def damaged(draw):
    words = SOUND.split(" ")
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(words)))
        words[at : at + draw(st.integers(0, 2))] = draw(st.lists(st.sampled_from(PIECES), max_size=2))
    return " ".join(words)


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(damaged() | st.lists(st.sampled_from(PIECES)).map(" ".join) | st.text().map("A -> 0 : {}".format))
def test_junk_is_a_value_error_or_a_model_that_reads_back(text):
    try:
        model = rps.Model.from_reactions(text)
    except ValueError:
        return
    assert rps.Model.from_reactions(model.reactions) == model
